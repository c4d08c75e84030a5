"""Whether a signer is one that the customer trusts. Nothing is fetched, nor taken from the system."""

import asyncio
from pathlib import Path

from asn1crypto import x509 as asn1_x509
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from pyhanko_certvalidator import CertificateValidator
from pyhanko_certvalidator.context import ValidationContext
from pyhanko_certvalidator.errors import PathError, ValidationError

from calrec.base.errors import CalrecError
from calrec.certificates.signing.signature import Signature, as_pem, out_of_date


def read_trusted(path: Path) -> list[x509.Certificate]:
    content = path.read_bytes()
    try:
        if pem := as_pem(content):
            return x509.load_pem_x509_certificates(pem)
        return [x509.load_der_x509_certificate(content)]
    except ValueError:
        raise CalrecError(
            f"{path} holds no X.509 certificate in PEM or DER. Give --trust the lab's signing "
            "certificate, or that of the authority that issued it."
        ) from None


def is_trusted(signature: Signature, trusted: list[x509.Certificate]) -> bool:
    """As things stood when it was signed, so that a document outlives the key's certificate."""
    if signature.signer in trusted:
        return True
    at = signature.signed_at
    # The validator would let any trusted certificate vouch for others.
    authorities = [c for c in map(_asn1, (c for c in trusted if not out_of_date(c, at))) if c.ca]
    context = ValidationContext(authorities, moment=at, allow_fetching=False)
    validator = CertificateValidator(
        _asn1(signature.signer), map(_asn1, signature.others), validation_context=context
    )
    try:
        asyncio.run(validator.async_validate_path())
    except (PathError, ValidationError, ValueError):
        return False
    return True


def _asn1(certificate: x509.Certificate) -> asn1_x509.Certificate:
    return asn1_x509.Certificate.load(certificate.public_bytes(Encoding.DER))
