"""What a signature that holds tells of its maker, whatever the kind of document."""

import codecs
from dataclasses import dataclass
from datetime import datetime

from cryptography import x509
from cryptography.hazmat.primitives import hashes

NOT_SIGNED = "it has no signature"
ALTERED = "it has been changed since it was signed"


class BadSignature(Exception):
    """Its text is a clause about the document, such as ALTERED."""


@dataclass(frozen=True)
class Signature:
    signer: x509.Certificate
    others: tuple[x509.Certificate, ...]  # that came with it, and may lead to an authority
    signed_at: datetime  # by the signer's own word


def as_pem(content: bytes) -> bytes | None:
    """None if it is not PEM. Windows PowerShell writes UTF-16 when it joins files."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = content.decode("utf-16", "replace").encode()
    return content if b"-----BEGIN " in content else None


def name_of(name: x509.Name) -> str:
    """Most specific part first, and without the escapes of RFC 4514."""
    return ", ".join(f"{part.rfc4514_attribute_name}={part.value!s}" for part in [*name][::-1])


def fingerprint(certificate: x509.Certificate) -> str:
    """As `openssl x509 -fingerprint -sha256` prints it."""
    return certificate.fingerprint(hashes.SHA256()).hex(":").upper()


def unfit_to_sign(certificate: x509.Certificate, at: datetime) -> str | None:
    """Why its key may not sign at that time, as a clause about the certificate."""
    try:
        usage = certificate.extensions.get_extension_for_class(x509.KeyUsage).value
    except x509.ExtensionNotFound:
        usage = None
    if not (usage and (usage.digital_signature or usage.content_commitment)):
        return "has neither digitalSignature nor nonRepudiation as a key usage"
    return out_of_date(certificate, at)


def out_of_date(certificate: x509.Certificate, at: datetime) -> str | None:
    if at < certificate.not_valid_before_utc:
        return f"is not valid until {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    if at > certificate.not_valid_after_utc:
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d %H:%M} UTC"
    return None
