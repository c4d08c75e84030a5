"""Signed statements of the chain's head, to be kept where the record's owner cannot reach."""

import datetime as dt
import hashlib
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization as pem
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from pydantic import ValidationError

from calrec.audit.verify import Anchor, verify
from calrec.base.errors import CalrecError
from calrec.base.files import replacing, write_private
from calrec.base.model import Frozen
from calrec.lab.lab import Progress
from calrec.record.store.interface import Record
from calrec.tables.text import read_text


class Checkpoint(Frozen):
    position: int
    hash: str
    signed_at: str
    public_key: str  # these two in hexadecimal
    signature: str = ""

    @property
    def statement(self) -> bytes:
        return f"calrec checkpoint 1\n{self.position}\n{self.hash}\n{self.signed_at}\n".encode()

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(bytes.fromhex(self.public_key)).hexdigest()[:16]


def make_key(path: Path) -> Path:
    """Writes a private key, and returns where its public half went."""
    public = path.with_name(path.name + ".pub")
    if path.exists() or public.exists():
        raise CalrecError(f"{path} or {public.name} exists. A key is never overwritten.")
    key, encoding = Ed25519PrivateKey.generate(), pem.Encoding.PEM
    write_private(
        path, key.private_bytes(encoding, pem.PrivateFormat.PKCS8, pem.NoEncryption()).decode()
    )
    with replacing(public) as file:
        file.write(key.public_key().public_bytes(encoding, pem.PublicFormat.SubjectPublicKeyInfo))
    return public


def sign(record: Record, key_file: Path, progress: Progress | None = None) -> Checkpoint:
    """Of the record's head, once the chain has been verified up to there."""
    try:
        key = pem.load_pem_private_key(read_text(key_file).encode(), None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PrivateKey):
        raise CalrecError(f"{key_file} is not an Ed25519 private key. See `calrec checkpoint key`.")
    report = verify(record, progress=progress)
    if not report.ok or report.head is None:
        raise CalrecError(f"{report.fault} Nothing was signed.")
    unsigned = Checkpoint(
        position=report.events,
        hash=report.head,
        signed_at=f"{dt.datetime.now(dt.UTC):%Y-%m-%dT%H:%M:%SZ}",
        public_key=key.public_key().public_bytes_raw().hex(),
    )
    return unsigned.model_copy(update={"signature": key.sign(unsigned.statement).hex()})


def anchor_from(path: Path, trusted_key: Path | None) -> Anchor:
    try:
        checkpoint = Checkpoint.model_validate_json(read_text(path))
        key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(checkpoint.public_key))
        key.verify(bytes.fromhex(checkpoint.signature), checkpoint.statement)
    except (ValidationError, ValueError):
        raise CalrecError(f"{path} is not a calrec checkpoint.") from None
    except InvalidSignature:
        raise CalrecError(f"{path} was changed after it was signed.") from None
    if trusted_key:
        try:
            trusted = pem.load_pem_public_key(read_text(trusted_key).encode())
        except (ValueError, UnsupportedAlgorithm):
            raise CalrecError(f"{trusted_key} is not a public key.") from None
        if trusted != key:
            raise CalrecError(f"{path} was signed with another key than {trusted_key}.")
    name = f"the checkpoint of {checkpoint.signed_at} (key {checkpoint.fingerprint})"
    return Anchor(checkpoint.position, checkpoint.hash, name)
