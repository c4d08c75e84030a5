"""A PAdES signature on a PDF. It certifies the document, and allows no later change."""

import io
import logging
from datetime import UTC, datetime
from typing import Any

from asn1crypto import keys
from asn1crypto import x509 as asn1_x509
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
from pyhanko.pdf_utils.reader import PdfFileReader
from pyhanko.sign.fields import MDPPerm, SigSeedSubFilter
from pyhanko.sign.signers.pdf_cms import SimpleSigner
from pyhanko.sign.signers.pdf_signer import PdfSignatureMetadata, PdfSigner, PdfSigningSession
from pyhanko.sign.validation import validate_pdf_signature
from pyhanko.sign.validation.pdf_embedded import EmbeddedPdfSignature
from pyhanko_certvalidator.context import ValidationContext
from pyhanko_certvalidator.registry import SimpleCertificateStore

from calrec.certificates.signing.key import SigningKey
from calrec.certificates.signing.signature import ALTERED, NOT_SIGNED, BadSignature, Signature

# pyHanko logs each fault with a traceback, and the caller is told of it anyway.
logging.getLogger("pyhanko").addHandler(logging.NullHandler())
logging.getLogger("pyhanko").propagate = False


class _Writer(IncrementalPdfFileWriter):
    def _update_meta(self) -> None:
        """Leave the metadata alone: pyHanko's rewriting loses the prefixes that PDF/A prescribes."""


class _Signer(PdfSigner):
    signed_at: datetime

    def init_signing_session(self, *arguments: Any, **options: Any) -> PdfSigningSession:
        session = super().init_signing_session(*arguments, **options)
        session.system_time = self.signed_at
        return session


def sign(document: bytes, key: SigningKey, at: datetime) -> bytes:
    own, *issuers = (asn1_x509.Certificate.load(c.public_bytes(Encoding.DER)) for c in key.chain)
    private = key.private.private_bytes(Encoding.DER, PrivateFormat.PKCS8, NoEncryption())
    settings = PdfSignatureMetadata(
        field_name="Laboratory",
        md_algorithm="sha256",
        subfilter=SigSeedSubFilter.PADES,
        certify=True,
        docmdp_permissions=MDPPerm.NO_CHANGES,
    )
    store = SimpleCertificateStore()  # type: ignore[no-untyped-call]
    store.register_multiple(issuers)
    signer = _Signer(settings, SimpleSigner(own, keys.PrivateKeyInfo.load(private), store))
    signer.signed_at = at.astimezone(UTC)
    signed: io.BytesIO = signer.sign_pdf(_Writer(io.BytesIO(document)))
    return signed.getvalue()


def check(document: bytes) -> Signature:
    try:
        return _check(document)
    except BadSignature:
        raise
    except Exception:  # pyHanko lets through whatever its parsers raise on a damaged file
        raise BadSignature("it is damaged, or has been changed since it was signed") from None


def _check(document: bytes) -> Signature:
    signatures = PdfFileReader(io.BytesIO(document)).embedded_signatures
    if not signatures:
        raise BadSignature(NOT_SIGNED)
    first = signatures[0]  # a later one would be a revision, added to what the lab signed
    _check_coverage(document, first)
    if (signed_at := first.self_reported_timestamp) is None:
        raise BadSignature("its signature gives no time")
    # Only the signature itself is judged here. Whom to trust is decided alike for PDF and XML.
    context = ValidationContext([first.signer_cert], moment=signed_at, allow_fetching=False)
    status = validate_pdf_signature(first, context, skip_diff=True)
    if not (status.intact and status.valid):
        raise BadSignature(ALTERED)
    given = (first.signer_cert, *first.other_embedded_certs)
    own, *others = (x509.load_der_x509_certificate(each.dump()) for each in given)
    return Signature(own, tuple(others), signed_at.astimezone(UTC))


def _check_coverage(document: bytes, signature: EmbeddedPdfSignature) -> None:
    """Every byte must be signed, except for the signature itself and the zeros that pad it."""
    start, gap_start, gap_end, rest = signature.byte_range
    if gap_end + rest < len(document):
        raise BadSignature("something has been added to it since it was signed")
    container = asn1_x509.Any.load(bytes(signature.pkcs7_content)).dump()
    padded = container.hex().encode().ljust(gap_end - gap_start - 2, b"0")
    gap = document[gap_start:gap_end].lower()
    if start or gap_end + rest != len(document) or gap != b"<" + padded + b">":
        raise BadSignature(ALTERED)
