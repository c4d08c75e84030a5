"""Other labs' files, and the walkthrough's logs as other programs save them."""

import datetime as dt
import hashlib
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from labs import Cli, simulated, write_log
from run_builders import shared

WHERE = ("--calibration", "C", "--bench", "B1")
BATH = '[[cell]]\nid = "Bath"\npoint = "bath"\n'
PT100 = BATH + '[[thermometer]]\nid = "PT"\nkind = "industrial"\nnominal_ohm = 100\n'


def test_the_capsule_sprt_gives_its_temperatures_in_sub_ranges_1_to_4(equipped):
    equipped.register(BATH)
    options = (
        "--column",
        "temperature_c=T",
        "--unit",
        "temperature_c=K",
        "--value",
        "current_ma=0",
    )
    options += (
        "--start",
        "2026-01-01T00:00Z",
        "--interval",
        60,
        "--complete",
        "--save-profile",
        "capsule",
    )
    for subrange, kelvin in enumerate((146.367886, 146.385916, 146.386264, 146.385589), 1):
        name = f"C{subrange}"
        equipped.run("calibration", "open", name, "--thermometer", "SPRT-1", "--subrange", subrange)
        where = ("--calibration", name, "--bench", "B1", "--cell", "Bath", "--summary")
        equipped.run("import", shared("field-data/capsule_sprt_13K_273K.csv"), *where, *options)
        options = ("--profile", "capsule", "--start", "2026-01-01T00:00Z")
        shown = equipped.json("calibration", "show", name)
        scale = [f"--coefficient={key}={value!r}" for key, value in shown["coefficients"].items()]
        converted = equipped.json("convert", "--rtpw", shown["rtpw_ohm"], *scale, "--ohm", 12)
        assert converted["t90_c"] + 273.15 == pytest.approx(kelvin, abs=2e-6)


def test_the_resistor_sweep_gives_its_coefficient(equipped):
    equipped.register('[[resistor]]\nid = "X"\nnominal_ohm = 1000\nreference_temp_c = 23\n')
    path = shared("field-data/mi6010b_resistor_tcr_run.dsv")
    columns = (
        "--column",
        "ratio=val4",
        "--column",
        "temp_c=dut_temp",
        "--skip-first",
        20,
        "--order",
        1,
    )
    curve = equipped.json("resistor", "curve", "X", path, *columns)["curve"]
    assert curve["reference_value"] == pytest.approx(10.0005114, abs=1e-7)
    assert curve["alpha_ppm_per_k"] == pytest.approx(4.19, abs=0.005)
    assert curve["rms_ppm"] == pytest.approx(0.27, abs=0.005)


def test_two_nist_snapshots_give_two_point_histories(equipped):
    for year in (2023, 2025):
        path = shared(f"field-data/nist_resistor_database_{year}.dat")
        done = equipped.json("resistor", "import", path, "--issued-by", "NIST")
        assert "placeholders" in done["notes"][-1]
    assert len(equipped.list("equipment", "--kind", "resistor")) > 300
    rows = equipped.json("sql", "SELECT resistor FROM resistor_drift WHERE drift NOT NULL")["rows"]
    assert len(rows) > 10
    [only] = equipped.json("drift", "1001")["certificates"]
    assert (only["date"], only["value_ohm"]) == (
        "2019-05-20",
        pytest.approx(1 - 0.839754e-6, abs=1e-12),
    )
    assert equipped.json("resistor", "import", path, "--issued-by", "NIST")["recorded"] == []


def test_a_resistors_history_is_imported_from_a_table(equipped):
    table = equipped.write(
        "h.csv", "Date;Value (Ω)\n25.03.2019;24,999 805\n25.03.2021;24,999 855\n"
    )
    assert "--issued-by" in equipped.error("resistor", "import", table, "--resistor", "RS-1")
    equipped.run("resistor", "import", table, "--resistor", "RS-1", "--issued-by", "A lab")
    assert equipped.json("drift", "RS-1")["certificates"][1]["change_ppm"] == pytest.approx(
        2, abs=1e-3
    )


def test_one_of_eight_pt100s_is_imported_from_among_other_channels(equipped):
    equipped.register(PT100)
    equipped.run("calibration", "open", "C", "--thermometer", "PT", "--equation", "cvd")
    options = (
        "--column",
        "resistance_ohm=Tc SIL019 c12",
        "--value",
        "current_ma=1",
        "--timezone",
        "Pacific/Auckland",
    )
    done = equipped.json(
        "import", shared("field-data/msl_f250_log_raw.tsv"), *WHERE, "--cell", "Bath", *options
    )
    assert done["added"] == 33


def layouts(rows):
    """Each logger's file of the same readings, and the options that docs/files.md gives for it."""
    microk = "".join(
        f"{n / 30:.3f};{t:%Y-%m-%d %H:%M:%S.%f};{value};{i}mA;Channel{channel};{n}\n"
        for n, (t, i, ratio, _) in enumerate(rows)
        for channel, value in ((2, f"{ratio:.10E}"), (3, "2.5040680462E-001"))
    )
    columns = [f"--column={c}" for c in ("time=2", "ratio=3", "current_ma=4", "channel=5")]
    yield microk, (*columns, "--channel", 2, "--value", "resistor_temp_c=20")
    f18 = "Date,Time,Ratio,Resistance_Ohm,Status,Gain,Current_mA,Bandwidth_Hz\n" + "".join(
        f"{t:%Y-%m-%d,%H:%M:%S},{ratio:.9f},{25 * ratio:.7f},{'L' if n == 5 else 'B'},1e4,{i},0.1\n"
        for n, (t, i, ratio, _) in enumerate(rows)
    )
    yield f18, ("--value", "resistor_temp_c=20")
    scanner = "Record #,Time,Ch 101 (Ohm),Ch 102 (Ohm)\n" + "".join(
        f"{n},{t:%Y-%m-%d %H:%M:%S},100.0,{ratio * 24.9999:.8f}\n"
        for n, (t, _, ratio, _) in enumerate(rows[:400])
    )
    yield scanner, ("--channel", 102, "--value", "current_ma=1")


def test_each_loggers_layout_gives_the_true_resistance(equipped):
    readings = simulated("H2O", 0, resistor_offset_k=0)[
        ["time_us", "current_ma", "ratio", "resistor_temp_c"]
    ]
    rows = [
        (dt.datetime.fromtimestamp(us / 1e6, dt.UTC), round(i, 5), r, t)
        for us, i, r, t in readings.tolist()
    ]
    for number, (text, options) in enumerate(layouts(rows)):
        equipped.run("calibration", "open", f"C{number}", "--thermometer", "SPRT-1")
        where = (
            "--calibration",
            f"C{number}",
            "--bench",
            "B1",
            "--cell",
            "H2O-1",
            "--timezone",
            "UTC",
        )
        [run] = equipped.json("import", equipped.write("log.txt", text), *where, *options)["runs"]
        heating_ohm = 0.032e-3 * 25.5 * 0.1017 * run["current_ma"] ** 2
        assert run["resistance_ohm"] == pytest.approx(25.5 + heating_ohm, abs=5e-6)


def test_a_bath_loggers_set_points_become_runs(equipped):
    equipped.register(PT100)
    equipped.run("calibration", "open", "C", "--thermometer", "PT", "--equation", "cvd")
    text = ""
    for set_c in (0, 50, 100):
        text += "DUT Resistance,Reference Temperature,Current set point,\n"
        for n in range(30):
            t = set_c + 0.002 * (n % 3)
            text += "".join(
                f"{r0 * (1 + 3.9083e-3 * t - 5.775e-7 * t * t):.6f},{t:.4f},{set_c},\n"
                for r0 in (100.2, 100.01)
            )
    options = ("--probes", 2, "--channel", 2, "--start", "2026-03-02T08:00Z", "--interval", 10)
    options += ("--value", "current_ma=1", "--unit", "temperature_c=C")
    equipped.run("import", equipped.write("bath.csv", text), *WHERE, "--cell", "Bath", *options)
    shown = equipped.json("calibration", "show", "C")
    assert shown["r0_ohm"] == pytest.approx(100.01, abs=1e-5)
    assert shown["coefficients"]["A"] == pytest.approx(3.9083e-3, rel=1e-5)


def saved_otherwise(text, folder):
    _, *rows = (line.split(",") for line in text.splitlines())
    berlin = [
        dt.datetime.fromisoformat(row[0]).astimezone(ZoneInfo("Europe/Berlin")) for row in rows
    ]
    zone = ("--timezone", "Europe/Berlin")

    def table(name, head, lines, encoding="utf-8"):
        (folder / name).write_text("\r\n".join([head, *lines, ""]), encoding=encoding, newline="")
        return folder / name

    head = "TIME\tCurrent (mA)\tRATIO\tResistor temp (°C)"
    yield table("a.tsv", head, ["\t".join(row) + "\t" for row in rows], "utf-16"), ()
    german = [
        f"{t:%d.%m.%Y;%H:%M:%S};" + ";".join((i, f"{r[:5]} {r[5:8]} {r[8:]}", c)).replace(".", ",")
        for t, (_, i, r, c) in zip(berlin, rows, strict=True)
    ]
    head = "Date;Time;I / mA;Ratio;Rs temp / °C"
    yield (
        table(
            "b.csv",
            f"Brücke 1\r\n\r\n{head}",
            [*german[:9], "# pause", head, *german[9:]],
            "cp1252",
        ),
        (*zone, "--date-order", "dmy"),
    )
    elapsed = [
        f"{(t - berlin[0]).total_seconds():g}  {i}e-3  {r}  {float(c) + 273.15:.3f}"
        for t, (_, i, r, c) in zip(berlin, rows, strict=True)
    ]
    yield (
        table("c.txt", "elapsed(s)  current(A)  ratio  resistor_temp(K)", elapsed),
        ("--start", rows[0][0]),
    )
    book = openpyxl.Workbook()
    book.active.append(["time", "current_mA", "ratio", "resistor_temp_C"])
    for time, row in zip(berlin, rows, strict=True):
        book.active.append([time.replace(tzinfo=None), *map(float, row[1:])])
    book.save(folder / "d.xlsx")
    yield folder / "d.xlsx", zone


def test_the_walkthroughs_logs_are_the_same_readings_in_every_form(tmp_path):
    folder, cli = shared("walkthrough"), Cli(tmp_path / "lab")
    cli.run("init", cli.path)
    with cli.running():
        cli.run("register", folder / "equipment.toml")
        cli.run("calibration", "open", "C", "--thermometer", "SPRT-1")
        for log in sorted(folder.glob("logs/*.csv")):
            where = (*WHERE, "--cell", log.stem[3:] + "-1")
            cli.run("import", log, *where)
            for path, options in saved_otherwise(log.read_text(), tmp_path):
                # Any bit of difference would be a new run, or a refusal.
                assert cli.json("import", path, *where, *options)["added"] == 0


def test_a_dry_run_shows_the_reading_of_a_file_and_the_import_keeps_it(equipped):
    equipped.run("calibration", "open", "C", "--thermometer", "SPRT-1")
    log, head = write_log(equipped.files / "log.csv", simulated("H2O", 0)), equipped.head()
    shown = equipped.run("import", log, *WHERE, "--cell", "H2O-1", "--dry-run").stdout
    assert all(word in shown for word in ("current_mA", "2026-03-02T08:00:00Z", "880"))
    assert equipped.head() == head
    [run] = equipped.json("import", log, *WHERE, "--cell", "H2O-1")["runs"]
    kept = equipped.json("run", "source", run["run"], "--output", equipped.files / "again")
    assert (equipped.files / "again").read_bytes() == log.read_bytes()
    assert kept["sha256"] == hashlib.sha256(log.read_bytes()).hexdigest()


def test_an_import_killed_half_way_records_nothing_and_can_be_given_again(equipped):
    equipped.run("calibration", "open", "C", "--thermometer", "SPRT-1")
    log = write_log(
        equipped.files / "log.csv", simulated("H2O", 0, readings_per_step=20_000, drift_mk_per_h=0)
    )
    dying = (
        "import os, sys; from calrec.bus.client import Bus; from calrec_cli.main import main\n"
        "enqueue = Bus._enqueue\n"
        "async def first_part_only(self, body, headers):\n"
        "    await enqueue(self, body, headers)\n"
        "    os._exit(9 if headers['Calrec-Part'].startswith('1/') else 1)\n"
        "Bus._enqueue = first_part_only; main()"
    )
    import subprocess
    import sys

    arguments = ["import", str(log), *WHERE, "--cell", "H2O-1"]
    with equipped.running():
        head = equipped.head()
        assert (
            subprocess.run(
                [sys.executable, "-c", dying, *arguments, "--lab", equipped.path]
            ).returncode
            == 9
        )
        assert equipped.head() == head
        assert equipped.json(*arguments)["added"] == 60_000
