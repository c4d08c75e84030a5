import copy
import io
import re
import shutil
import subprocess
import sys

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from lxml import etree
from pypdf import PdfReader, PdfWriter

import calrec
from calrec.base.errors import CalrecError
from calrec.certificates.signing import pades, xades
from calrec.certificates.signing.key import load_key
from calrec.certificates.signing.signature import BadSignature
from calrec.certificates.signing.verification import signature_of
from keys import PASSPHRASE, days_on, holder
from labs import Cli

DS, DCC = "{http://www.w3.org/2000/09/xmldsig#}", "{https://ptb.de/dcc}"
SIGN = {"pdf": pades.sign, "xml": xades.sign}
ISSUE = ("certificate", "issue", "CAL-1", "--by", "signatory")


@pytest.fixture
def customer(tmp_path):
    """Has no lab."""
    return Cli(tmp_path / "none")


def saved(cli, name, content):
    (cli.files / name).write_bytes(content)
    return cli.files / name


def signed_by(issued, customer, suffix, pem, days=0):
    key = load_key(saved(customer, "key.pem", pem), str)
    document = SIGN[suffix]((issued.files / f"sprt.{suffix}").read_bytes(), key, days_on(days))
    return saved(customer, f"signed.{suffix}", document)


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not on PATH")


@pytest.mark.parametrize("suffix", SIGN)
def test_a_customer_learns_who_signed_and_decides_whom_to_trust(issued, customer, suffix):
    def verify(name, trust, status=0):
        paths = issued.files / f"{name}.{suffix}", issued.files / f"{trust}.crt"
        return customer.json("verify", "--signature", paths[0], "--trust", paths[1], status=status)

    own = x509.load_pem_x509_certificate((issued.files / "rsa.crt").read_bytes())
    fingerprint = own.fingerprint(hashes.SHA256()).hex(":").upper()
    said = customer.run("verify", "--signature", issued.files / f"cvd.{suffix}").stdout
    assert all(each in said for each in ("CN=Laboratoire simulé", fingerprint, "NOT YET TRUSTED"))
    assert all(verify(*each)["trusted"] for each in (("cvd", "rsa"), ("comparison", "ec")))
    found, content = verify("cvd", "root"), issued.json("certificate", "show", "SIM-00003")
    assert (found["trusted"], found["signed_at"]) == (True, content["issued_at"])
    assert content["signed_with"]["sha256"] == fingerprint
    assert "does not vouch" in verify("cvd", "ec", status=1)["fault"]
    assert "does not vouch" in verify("comparison", "root", status=1)["fault"]
    assert "has no signature" in verify("sprt", "root", status=1)["fault"]


def test_a_wrong_file_or_option_is_explained(issued, customer):
    pdf, json = issued.files / "cvd.pdf", issued.files / "cvd.json"
    assert "neither PDF nor XML" in customer.run("verify", "--signature", json, status=1).stdout
    assert "no X.509 certificate" in customer.error("verify", "--signature", pdf, "--trust", json)
    assert "No such file" in customer.error("verify", "--signature", "none.pdf")
    customer.run("verify", "--trust", issued.files / "root.crt", status=2)
    customer.run("verify", "--signature", pdf, "--recompute", status=2)


@pytest.mark.parametrize("suffix", SIGN)
def test_an_altered_byte_fails_wherever_it_is(issued, suffix):
    document = (issued.files / f"comparison.{suffix}").read_bytes()
    signature_of(document)
    places = [*range(60, len(document), len(document) // 25), len(document) - 3]
    if suffix == "pdf":
        container = re.search(rb"/Contents <(\w{1000,}?)0{50,}>", document)
        places = [at for at in places if at not in range(*container.span(1))]
        places += [container.end(1) - 8, container.end() - 5]  # the signature's value; its padding
    for at in places:
        other = b"1" if document[at] != ord("1") else b"2"
        with pytest.raises(BadSignature):
            signature_of(document[:at] + other + document[at + 1 :])


def test_a_pdf_fails_with_a_revision_added_or_its_own_taken_away(issued, customer):
    document = (issued.files / "cvd.pdf").read_bytes()
    writer, revised = PdfWriter(io.BytesIO(document), incremental=True), io.BytesIO()
    writer.pages[0].rotate(90)
    writer.write(revised)
    assert revised.getvalue().startswith(document)
    for changed, cause in [
        (revised.getvalue(), "has been added"),
        (document + b"\n", "has been added"),
        (document[: document.index(b"%%EOF") + 5], "has no signature"),
        (document[:5000], "damaged"),
    ]:
        result = customer.run("verify", "--signature", saved(customer, "x.pdf", changed), status=1)
        assert (cause in result.stdout, result.stderr) == (True, "")


def changed_value(root):
    root.find(".//*[@refType='calrec_r0']//{*}value").text = "100.1"


def original_moved_into_the_signature(root):
    original = copy.deepcopy(root)
    original.remove(original[-1])
    changed_value(root)
    etree.SubElement(root[-1], f"{DS}Object").append(original)


def original_nested_whole(root):
    original = copy.deepcopy(root)
    changed_value(root)
    root.remove(root[-1])
    etree.SubElement(root, f"{DCC}comment").append(original)


def result_added_to_the_signature(root):
    root[-1][-1][0].append(copy.deepcopy(root.find(f".//{DCC}result")))


def value_split_by_a_comment(root):
    value, comment = root.find(".//*[@refType='calrec_r0']//{*}value"), etree.Comment("")
    value.text, comment.tail = value.text[:2], value.text[2:]
    value.append(comment)


def time_changed(root):
    root.find(".//{*}SigningTime").text = days_on(-1).isoformat()


def signature_removed(root):
    root.remove(root[-1])


@pytest.mark.parametrize(
    "change",
    [
        changed_value,
        original_moved_into_the_signature,
        original_nested_whole,
        result_added_to_the_signature,
        value_split_by_a_comment,
        time_changed,
        signature_removed,
    ],
)
def test_changed_or_wrapped_xml_neither_verifies_nor_converts(issued, customer, change):
    root = etree.parse(issued.files / "cvd.xml").getroot()
    assert calrec.load_certificate(saved(customer, "x.xml", etree.tostring(root))).number
    change(root)
    path = saved(customer, "x.xml", etree.tostring(root))
    assert not customer.json("verify", "--signature", path, status=1)["signer"]
    assert "was signed, but" in customer.error("convert", "--certificate", path, "--ohm", 110)


@pytest.mark.parametrize("suffix", SIGN)
def test_a_signature_outlives_its_certificate_but_cannot_be_made_after_it(issued, customer, suffix):
    root = holder("Simulated root", usage="key_cert_sign", days=(-99, -5))
    lab = holder(issuer=root, key=ec.generate_private_key(ec.SECP384R1()), days=(-30, -10))
    verify = ("verify", "--trust", saved(customer, "root.crt", root.crt), "--signature")
    said = customer.run(*verify, signed_by(issued, customer, suffix, lab.pem(), -20)).stdout
    assert "was valid then, and expired on" in said
    late = signed_by(issued, customer, suffix, lab.pem(), -8)
    assert "expired on" in customer.json(*verify, late, status=1)["fault"]


def test_a_namesake_of_the_authority_or_a_mere_signer_vouches_for_nobody(issued, customer):
    root = holder("Simulated root", usage="key_cert_sign")
    namesake, signer = holder("Simulated root", usage="key_cert_sign"), holder("Other", root)
    trust = saved(customer, "trust.crt", root.crt + signer.crt)
    for issuer, status in ((root, 0), (namesake, 1), (signer, 1)):
        path = signed_by(issued, customer, "xml", holder(issuer=issuer).pem() + issuer.crt)
        customer.run("verify", "--signature", path, "--trust", trust, status=status)


def test_a_signed_pdf_keeps_what_makes_it_pdf_a(issued):
    document = (issued.files / "cvd.pdf").read_bytes()
    signed = PdfReader(io.BytesIO(document), strict=True)
    unsigned = PdfReader(io.BytesIO(document[: document.index(b"%%EOF") + 5]))
    assert signed.xmp_metadata.stream.get_data() == unsigned.xmp_metadata.stream.get_data()
    assert signed.metadata == unsigned.metadata
    assert {"/OutputIntents", "/AF"} <= signed.root_object.keys()
    assert signed.root_object.get("/Version", "/1.7") == "/1.7"
    assert "/Filter" not in signed.root_object["/Metadata"]
    [field] = (each.get_object() for each in signed.root_object["/AcroForm"]["/Fields"])
    assert (field["/F"] & 0b100111, field["/Rect"]) == (4, [0, 0, 0, 0])  # printable, of no size
    assert field["/V"]["/SubFilter"] == "/ETSI.CAdES.detached"
    text = " ".join(" ".join(page.extract_text() for page in signed.pages).split())
    assert "signed electronically by CN=Laboratoire simulé" in text


@pytest.mark.parametrize("name", ["cvd", "comparison"])
def test_pdfsig_agrees(issued, customer, name):
    def said(content):
        command = [tool("pdfsig"), "-nocert", saved(customer, "x.pdf", content)]
        return subprocess.run(command, capture_output=True, text=True).stdout

    document = (issued.files / f"{name}.pdf").read_bytes()
    assert re.search("(?s)Total document signed.*Signature is Valid", said(document))
    assert "Digest Mismatch" in said(document.replace(b"%PDF-1.7", b"%PDF-1.6"))


@pytest.mark.parametrize(("name", "trust"), [("cvd", "root"), ("comparison", "ec")])
def test_xmlsec1_agrees(issued, customer, name, trust):
    def status(content):
        options = [
            "--trusted-pem",
            issued.files / f"{trust}.crt",
            "--id-attr:Id",
            "SignedProperties",
        ]
        command = [tool("xmlsec1"), "--verify", *options, saved(customer, "x.xml", content)]
        return subprocess.run(command, capture_output=True).returncode

    document = (issued.files / f"{name}.xml").read_bytes()
    assert (status(document), status(document.replace(b"SIM-0", b"SIM-1"))) == (0, 1)


def test_each_fault_of_a_key_is_named_and_a_lab_can_forbid_unsigned(calibrated, monkeypatch):
    calibrated.register('[lab]\nname = "L"\naddress = "A"\nrequire_signature = true\n')
    good, head = holder(), calibrated.head()
    lapsed = holder("Simulated root", usage="key_cert_sign", days=(-9, -1))
    assert "only signed certificates" in calibrated.error(*ISSUE)
    monkeypatch.setenv("CALREC_SIGN_WITH", str(saved(calibrated, "key", good.pem(PASSPHRASE))))
    assert "Set CALREC_SIGNING_PASSPHRASE" in calibrated.error(*ISSUE)
    monkeypatch.setenv("CALREC_SIGNING_PASSPHRASE", PASSPHRASE)
    for content, cause in [
        (good.pem("another"), "passphrase is wrong"),
        (good.p12("another"), "passphrase is wrong"),
        (good.p12()[:300], "damaged"),
        (b"", "neither PKCS#12 nor PEM"),
        (good.crt, "no private key"),
        (good.key_pem(), "only a key"),
        (good.key_pem() + holder().crt, "matches none"),
        (holder(key=rsa.generate_private_key(65537, 1024)).pem(), "at least 2048 bits"),
        (holder(days=(-9, -1)).pem(), "lab expired on"),
    ]:
        saved(calibrated, "key", content)
        assert cause in calibrated.error(*ISSUE)
    for content, cause in [
        (holder(days=(1, 9)).pem(), "not valid until"),
        (holder(issuer=lapsed).p12(None, lapsed), "root expired on"),
        (holder(usage=None).pem(), "key usage"),
        (holder(usage="key_agreement").p12(), "key usage"),
    ]:
        with pytest.raises(CalrecError, match=cause):
            load_key(saved(calibrated, "key", content), str).check_fit(days_on(0))
    assert calibrated.head() == head

    saved(calibrated, "key", good.pem(PASSPHRASE))
    assert calibrated.issue("CAL-1")["number"] == "CERT-00001"
    stored = [path.read_bytes() for path in calibrated.path.rglob("*") if path.is_file()]
    for suffix in ("pdf", "xml", "json"):
        path = calibrated.files / f"issued.{suffix}"
        calibrated.run("certificate", "export", "CERT-00001", "--output", path)
        stored.append(path.read_bytes())
    number = good.key.private_numbers().private_value.to_bytes(32)
    secrets = PASSPHRASE.encode(), number, number.hex().encode(), good.key_pem().split(b"\n")[2]
    assert not any(secret in content for secret in secrets for content in stored)


def test_a_pem_file_may_be_utf_16_and_have_its_certificate_first(customer):
    lab = holder()
    path = saved(customer, "key.pem", (lab.crt + lab.key_pem()).decode().encode("utf-16"))
    assert load_key(path, str).certificate == lab.certificate


def test_unsigned_work_loads_no_signing_library(issued):
    code = (
        "import sys, calrec, calrec.actions.issuing, calrec.certificates.documents\n"
        "import calrec_cli.commands.certificate, calrec_cli.commands.verify\n"
        "calrec.load_certificate(sys.argv[1])\n"
        "sys.exit(bool({'pyhanko', 'pyhanko_certvalidator', 'signxml'} & {*sys.modules}))"
    )
    subprocess.run([sys.executable, "-c", code, issued.files / "sprt.xml"], check=True)
