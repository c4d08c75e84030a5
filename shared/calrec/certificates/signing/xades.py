"""An enveloped XAdES signature on a DCC."""

import base64
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa
from lxml import etree
from signxml.algorithms import SignatureMethod
from signxml.exceptions import InvalidCertificate, InvalidSignature
from signxml.xades.xades import (
    XAdESDataObjectFormat,
    XAdESSignatureConfiguration,
    XAdESSigner,
    XAdESVerifier,
)

from calrec.certificates.dcc_elements import DSIG, Element, parse
from calrec.certificates.signing.key import SigningKey
from calrec.certificates.signing.signature import (
    ALTERED,
    NOT_SIGNED,
    BadSignature,
    Signature,
    out_of_date,
)

_NAMESPACES = {"ds": DSIG, "xades": "http://uri.etsi.org/01903/v1.3.2#"}
_PROPERTIES = "ds:Object/xades:QualifyingProperties/xades:SignedProperties"
_FRAME = ["SignedInfo", "SignatureValue", "KeyInfo", "Object", "QualifyingProperties"]


class _Signer(XAdESSigner):
    signed_at: datetime

    def add_signing_time(self, properties: Element, *_: object, **__: object) -> None:  # type: ignore[override]
        time = etree.SubElement(properties, f"{{{_NAMESPACES['xades']}}}SigningTime")
        time.text = self.signed_at.astimezone(UTC).isoformat(timespec="seconds")


def sign(document: bytes, key: SigningKey, at: datetime) -> bytes:
    is_rsa = isinstance(key.private, rsa.RSAPrivateKey)
    signer = _Signer(
        signature_algorithm=SignatureMethod.RSA_SHA256 if is_rsa else SignatureMethod.ECDSA_SHA256,
        data_object_format=XAdESDataObjectFormat("Digital Calibration Certificate"),
    )
    signer.signed_at = at
    root = signer.sign(
        parse(document), key=key.private, cert=list(key.chain), always_add_key_value=False
    )
    return bytes(etree.tostring(root, xml_declaration=True, encoding="UTF-8")) + b"\n"


def check(document: bytes) -> tuple[Signature, bytes]:
    """The signature, and the XML that it covers, which is all that may then be read."""
    try:
        root = parse(document, comments=True)
    except ValueError as error:
        raise BadSignature(f"it cannot be read as XML: {error}") from None
    element = _only_signature(root)
    try:
        found = _claimed(element)
        if fault := out_of_date(found.signer, found.signed_at):
            raise BadSignature(f"when it was signed, the signer's certificate {fault}")
        expected = XAdESSignatureConfiguration(location="./", verification_time=found.signed_at)
        parts = XAdESVerifier().verify(root, x509_cert=found.signer, expect_config=expected)
    except BadSignature:
        raise
    except (InvalidSignature, InvalidCertificate):
        raise BadSignature(ALTERED) from None
    except Exception:  # signxml lets through whatever its parsers raise on a damaged signature
        raise BadSignature("its signature is damaged") from None
    return found, parts[0].signed_data


def _only_signature(root: Element) -> Element:
    """Refuses anything that the signature leaves out, since another program might read it."""
    signatures = list(root.iter(f"{{{DSIG}}}Signature"))
    if not signatures:
        raise BadSignature(NOT_SIGNED)
    element = signatures[0]
    covered = [element.find(p, _NAMESPACES) for p in (_PROPERTIES, "ds:KeyInfo")]
    wanted = ["", *(f"#{part.get('Id')}" for part in covered if part is not None)]
    references = element.iterfind("ds:SignedInfo/ds:Reference", _NAMESPACES)
    frame = element.xpath(
        "* | ds:SignatureValue/* | ds:Object/* | ds:Object/*/*", namespaces=_NAMESPACES
    )
    if (
        len(signatures) > 1
        or element is not root[-1]
        or [reference.get("URI") for reference in references] != wanted
        or [etree.QName(part).localname for part in frame] != [*_FRAME, "SignedProperties"]
        or element.xpath(
            "(. | ds:Object | ds:Object/*)/text()[normalize-space()]", namespaces=_NAMESPACES
        )
        or root.xpath("//comment() | //processing-instruction()")
    ):
        raise BadSignature("it holds parts that its signature does not cover")
    return element


def _claimed(element: Element) -> Signature:
    texts = element.iterfind("ds:KeyInfo/ds:X509Data/ds:X509Certificate", _NAMESPACES)
    own, *others = (x509.load_der_x509_certificate(base64.b64decode(t.text or "")) for t in texts)
    time = element.findtext(f"{_PROPERTIES}/*/xades:SigningTime", "", _NAMESPACES)
    return Signature(own, tuple(others), datetime.fromisoformat(time))
