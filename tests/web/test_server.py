import base64
import csv
import datetime as dt
import io
import ipaddress
import signal

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from calrec.base.errors import CalrecError
from calrec_services.web.guard import require_password
from labs import simulated

PASSWORD = "a simulated pässword: long"


def test_the_json_is_what_the_commands_print(site):
    run = site.cli.list("runs")[1]["run"]
    for path, name, *command in (
        ("calibration", "CAL-1", "calibration", "show"),
        ("quality", "CAL-1", "calibration", "quality"),
        ("budget", "CAL-1", "budget"),
        ("run", run, "run", "show"),
        ("certificate", "CERT-00001", "certificate", "show"),
        ("trace", "CERT-00001", "trace"),
        ("history", "SPRT-1", "history"),
        ("chart", "SPRT-1", "chart"),
        ("drift", "RS-1", "drift"),
    ):
        assert site.get(f"api/{path}", id=name).json == site.cli.json(*command, name), path
    for path in ("calibrations", "runs", "certificates", "equipment"):
        assert site.get(f"api/{path}").json == site.cli.json("list", path)
    assert site.get("api/flags").json == site.cli.json("flags")
    asked = site.cli.json("due", "--within", 900, "--as-of", "2027-01-01", status=None)
    assert asked["items"] and site.get("api/due", within=900, as_of="2027-01-01").json == asked


def test_an_attached_file_is_linked_and_is_only_ever_a_download(site):
    site.cli.write("<i>.html", "<p>A simulated certificate.</p>")
    site.cli.register('[[cell]]\nid = "Zn-1"\ncertificate = [{number = "C-Zn", file = "<i>.html"}]')
    for page in (site.get("equipment").text, site.get("trace", id="CERT-00001").text):
        assert "/attachment?id=cell%2FZn-1&amp;number=C-Zn" in page and "&lt;i&gt;.html" in page
    reply = site.get("attachment", id="cell/Zn-1", number="C-Zn")
    assert reply.text == "<p>A simulated certificate.</p>"
    assert reply.headers["Content-Type"] == "application/octet-stream"
    assert site.get("attachment", id="Sn-1").status == 404


def test_a_batch_has_a_page_on_which_its_text_stays_text(site):
    sheet = "channel,thermometer,kind,nominal_ohm,serial\n1,PT-9,industrial,100,<b>9</b>\n"
    site.cli.run("batch", "open", "A/B", site.cli.write("sheet.csv", sheet), "--equation", "cvd")
    assert site.get("api/batch", id="A/B").json == site.cli.json("batch", "show", "A/B")
    assert site.get("api/batches").json == site.cli.json("list", "batches")
    assert "/batch?id=A%2FB" in site.get("batches").text
    page = site.get("batch", id="A/B").text
    assert "&lt;b&gt;9" in page and "no readings yet" in page


def test_the_readings_are_those_that_were_logged_and_their_plateaus_give_the_recorded_means(site):
    run = site.cli.json("run", "show", site.cli.list("runs")[1]["run"])
    rows = list(csv.DictReader(io.StringIO(site.get("readings.csv", id=run["run"]).text)))
    truth = simulated("Zn", 1)
    assert [float(row["ratio"]) for row in rows] == pytest.approx(truth["ratio"], abs=1e-12)
    for step in run["steps"]:
        own = rows[step["first"] : step["last"] + 1]
        used = [float(row["computed_ohm"]) for row in own if row["use"] == "plateau"]
        assert sum(used) / len(used) == pytest.approx(step["resistance_ohm"], abs=1e-10)
        assert [int(row["index"]) for row in own if row["use"] == "spike"] == step["spikes"]
    last = site.get("api/readings", id=run["run"], first=800).json
    assert [row["index"] for row in last["readings"]] == list(range(800, 880))
    assert (last["previous"], last["next"], last["total"]) == (700, None, 880)


def test_downloads_are_the_bytes_that_were_issued(site, tmp_path):
    for format in site.cli.list("certificates")[0]["documents"]:
        file = tmp_path / format
        site.cli.run("certificate", "export", "CERT-00001", "--format", format, "--output", file)
        reply = site.get("document", id="CERT-00001", format=format)
        assert reply.body == file.read_bytes()
        assert reply.headers.get_filename().startswith("CERT-00001.")


@pytest.mark.parametrize(
    ("path", "parameters", "status", "words"),
    [
        ("calibration", {"id": "CAL1"}, 404, "Did you mean"),
        ("api/run", {"id": "<b>\0"}, 404, "Unknown run"),
        ("plot/drift.svg", {"id": "RS-9"}, 404, "Unknown resistor"),
        ("plot/history.svg", {"id": "SPRT-2"}, 404, "no results"),
        ("trace", {"id": "CERT-00001", "value": "z9"}, 404, "has no number"),
        ("runs", {"bench": "B9"}, 404, "Unknown bench"),
        ("nowhere", {}, 404, "Not found"),
        ("run", {}, 400, "Say which one"),
        ("runs", {"page": "-1"}, 400, "whole number"),
        ("api/runs", {"asof": "5"}, 400, "Did you mean 'as_of'"),
        ("runs", {"as_of": "yesterday"}, 400, "give a date"),
        ("document", {"id": "CERT-00001", "format": "doc"}, 400, "format must be"),
    ],
)
def test_a_bad_request_gets_a_message(site, path, parameters, status, words):
    reply = site.get(path, **parameters)
    assert reply.status == status
    assert words in reply.text


def test_it_only_reads_and_answers_only_to_a_loopback_name(site):
    before = site.cli.head()
    for method in ("POST", "PUT", "DELETE"):
        assert site.get("calibrations", method=method).status == 405
    reply = site.get("", method="HEAD", headers={"Host": "localhost:1"})
    assert (reply.status, reply.body) == (200, b"")
    assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
    for name in ("other.test", "127.0.0.1.other.test", "["):
        assert site.get("api/runs", headers={"Host": name}).status == 421
    assert site.cli.head() == before


def test_any_address_but_loopback_needs_a_password():
    for address in ("0.0.0.0", "::", "192.0.2.7"):
        with pytest.raises(CalrecError, match="--password-file"):
            require_password(address, None)
        require_password(address, PASSWORD)
    require_password("::1", None)


def test_it_refuses_to_start_with_a_short_password_a_taken_port_or_a_bad_key(site, monkeypatch):
    assert "Cannot listen" in site.cli.error("web", "--port", site.url.split(":")[2].strip("/"))
    bad = site.cli.write("bad.pem", "nothing")
    assert "TLS" in site.cli.error("web", "--port", 0, "--tls-cert", bad, "--tls-key", bad)
    monkeypatch.setenv("CALREC_WEB_PASSWORD", "")
    assert "at least 16" in site.cli.error("web", "--port", 0)


def _self_signed(path):
    key, now = ec.generate_private_key(ec.SECP256R1()), dt.datetime.now(dt.UTC)
    name = x509.Name.from_rfc4514_string("CN=test")
    loopback = x509.SubjectAlternativeName([x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    day, pem = dt.timedelta(days=1), serialization.Encoding.PEM
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    certificate = builder.add_extension(loopback, False).sign(key, hashes.SHA256())
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(certificate.public_bytes(pem) + secret)
    return path


def test_with_a_password_nothing_is_served_without_it_and_ctrl_c_stops_it(equipped, serving):
    def basic(password):
        return {"Authorization": "Basic " + base64.b64encode(f"me:{password}".encode()).decode()}

    pem, file = _self_signed(equipped.files / "tls.pem"), equipped.write("word", PASSWORD + "\n")
    with serving(equipped, "--password-file", file, "--tls-cert", pem, "--tls-key", pem) as site:
        assert site.url.startswith("https://127.0.0.1:")
        for path in ("", "api/equipment", "static/style.css"):
            for wrong in ({}, basic(PASSWORD[:-1]), {"Authorization": "Basic é"}):
                assert site.get(path, headers=wrong, trusting=pem).status == 401
            assert site.get(path, headers=basic(PASSWORD), trusting=pem).status == 200
        site.process.send_signal(signal.SIGINT)
        assert site.process.wait(30) == 0


def test_a_trace_leads_to_what_was_certified_and_a_kept_session_stays_in_the_present(
    certified, serving
):
    run = certified.list("runs")[1]["run"]
    issued = certified.json("trace", "CERT-00001")["certificate"]["position"]
    with serving(certified) as site, certified.running():

        def use(**when):
            return site.get("api/readings", id=run, first=380, **when).json["readings"][0]["use"]

        assert use() == "plateau"
        certified.run("correct", "void", run, "--readings", "370-390", "--reason", "A door slammed")
        assert (use(), use(as_of=issued), use()) == ("voided", "plateau", "voided")
        links = site.get("trace", id="CERT-00001", value="R(Zn)").text
        assert f"/readings?as_of={issued}&amp;id={run}" in links
        assert site.get("plot/readings.svg", id=run).status == 200
