"""Checking the signature of a PDF or a DCC, for a customer: no lab is needed."""

from datetime import UTC, datetime
from pathlib import Path

from calrec.base.answers import Answer
from calrec.certificates.signing.signature import (
    BadSignature,
    Signature,
    fingerprint,
    name_of,
    unfit_to_sign,
)


class Signer(Answer):
    name: str
    issuer: str
    sha256: str
    valid_until: datetime
    expired: bool  # since it signed


class SignatureVerification(Answer):
    file: str
    ok: bool
    fault: str | None = None
    trusted: bool = False
    signer: Signer | None = None  # None unless the signature holds
    signed_at: datetime | None = None


def verify_signature(path: Path, trust: Path | None = None) -> SignatureVerification:
    """Without `trust`, `ok` means only that the file is as its signer left it."""
    from calrec.certificates.signing.trust import is_trusted, read_trusted

    trusted = read_trusted(trust) if trust else None
    try:
        found = signature_of(path.read_bytes())
    except BadSignature as error:
        fault = f"{path} does not verify: {error}. Ask the lab for the file that it issued."
        return SignatureVerification(file=str(path), ok=False, fault=fault)
    ok = trusted is None or is_trusted(found, trusted)
    valid_until = found.signer.not_valid_after_utc
    return SignatureVerification(
        file=str(path),
        ok=ok,
        fault=None if ok else f"{path} was signed by someone whom {trust} does not vouch for.",
        trusted=ok and trusted is not None,
        signer=Signer(
            name=name_of(found.signer.subject),
            issuer=name_of(found.signer.issuer),
            sha256=fingerprint(found.signer),
            valid_until=valid_until,
            expired=valid_until < datetime.now(UTC),
        ),
        signed_at=found.signed_at,
    )


def signature_of(document: bytes) -> Signature:
    """Raises BadSignature."""
    if document.startswith(b"%PDF"):
        from calrec.certificates.signing import pades

        found = pades.check(document)
    elif document.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):
        from calrec.certificates.signing import xades

        found, _ = xades.check(document)
    else:
        raise BadSignature("it is neither PDF nor XML, and only those are signed")
    if fault := unfit_to_sign(found.signer, found.signed_at):
        raise BadSignature(f"the certificate that it was signed with {fault}")
    return found
