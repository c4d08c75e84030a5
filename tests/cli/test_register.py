import pytest

from labs import EQUIPMENT


def test_registering_again_records_only_what_changed(equipped):
    head = equipped.head()
    assert equipped.register(EQUIPMENT)["recorded"] == []
    assert equipped.head() == head
    [change] = equipped.register(EQUIPMENT.replace("= 0.1\n", "= 0.2\n"))["recorded"]
    assert change["changed"] == {"linearity_ppm": {"old": 0.1, "new": 0.2}}


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ('[[bridge]]\nid = "X"\nlinearity_pmm = 1\n', 3, "Did you mean 'linearity_ppm'"),
        ('[[brige]]\nid = "X"\n', 1, "Did you mean 'bridge'"),
        ('[[bridge]]\nid = "X"\n\n[[bridge]]\nid = "X"\n', 4, "given twice"),
        ('[[bridge]]\nid = "X"\nlinearity_ppm = 0,1\n', 3, "decimal point"),
        ('[[bridge]]\nid = "X"\nlinearity_ppm = nan\n', 3, "finite"),
        ('[[bridge]]\nid = "X"\n[[bench]]\nid = "Y"\nbridge = "BR1"\n', 3, "Did you mean 'BR-1'"),
        ('[[cell]]\nid = "X"\npoint = "Zn"\n', 1, "immersion_depth_m is missing"),
        (
            '[[cell]]\nid = "Zn-1"\n[[cell.certificate]]\nnumber = "2"\nofset_mk = 1\n',
            5,
            "offset_mk",
        ),
    ],
)
def test_a_faulty_file_names_its_line_and_records_nothing(equipped, text, line, cause):
    head = equipped.head()
    message = equipped.error("register", equipped.write("bad.toml", text))
    assert f"bad.toml, line {line}:" in message
    assert cause in message
    assert equipped.head() == head


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_the_same_file(equipped, encoding):
    path = equipped.files / "windows.toml"
    path.write_bytes(EQUIPMENT.replace("\n", "\r\n").encode(encoding))
    assert equipped.json("register", path)["recorded"] == []


def test_a_later_resistor_certificate_leaves_earlier_values_alone_but_its_surprise_is_counted(
    certified,
):
    before = certified.json("calibration", "show", "CAL-1")
    certified.register(
        '[[resistor]]\nid = "RS-1"\n[[resistor.certificate]]\nnumber = "R-2"\nissued_by = "Lab"\n'
        "date = 2026-11-03\nvalue_ohm = 24.99995\n"
    )
    after = certified.json("calibration", "show", "CAL-1")
    assert (after["rtpw_ohm"], after["runs"]) == (before["rtpw_ohm"], before["runs"])
    assert after["coefficients"] == before["coefficients"]
    # 2 ppm, which came at any time in the year, of which 119 days had passed.
    added_ohm = (after["u_rtpw_ohm"] ** 2 - before["u_rtpw_ohm"] ** 2) ** 0.5
    assert added_ohm == pytest.approx(25.5 * 2e-6 * (119 / 365) ** 0.5, rel=0.01)
    rate = certified.json("drift", "RS-1")["drift"]["end_to_end"]
    assert rate["ppm_per_year"] == pytest.approx(2.0, rel=1e-3)


def test_rewiring_a_bench_does_not_rewrite_its_past_runs(certified):
    before = certified.json("calibration", "show", "CAL-1")["rtpw_ohm"]
    certified.register(
        '[[resistor]]\nid = "RS-2"\nnominal_ohm = 100\n'
        '[[bench]]\nid = "B1"\nbridge = "BR-1"\nresistor = "RS-2"\n'
    )
    assert certified.json("calibration", "show", "CAL-1")["rtpw_ohm"] == before
    assert certified.list("certificates")[0]["status"] == "valid"


def test_names_stay_text_in_sql_terminals_and_spreadsheets(equipped):
    name = "=1+1 '); DROP TABLE events; -- [red]é*.>"
    equipped.register(f'[[thermometer]]\nid = "{name}"\nkind = "sprt"\nnominal_ohm = 25\n')
    equipped.run("calibration", "open", name, "--thermometer", name, "--customer", "a\x1b[2Jb")
    assert equipped.json("history", name)["calibrations"][0]["calibration"] == name
    table = equipped.run("list", "calibrations").stdout
    assert name in table
    assert "a\\x1b[2Jb" in table
    assert "'=1+1" in equipped.run("list", "calibrations", "--csv").stdout
