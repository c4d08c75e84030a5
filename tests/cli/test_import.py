import pytest

from calrec.metrology.its90 import FIXED_POINTS
from labs import TRUTH, simulated, write_log

WHERE = ("--calibration", "CAL-1", "--bench", "B1")


@pytest.fixture
def opened(equipped):
    equipped.run("calibration", "open", "CAL-1", "--thermometer", "SPRT-1", "--subrange", 8)
    return equipped


def test_simulated_logs_give_the_true_resistances(calibrated):
    shown = calibrated.json("calibration", "show", "CAL-1")
    assert shown["rtpw_ohm"] == pytest.approx(TRUTH.rtpw_ohm, abs=3e-6)
    for point in shown["points"]:
        true_ohm = TRUTH.resistance_ohm(FIXED_POINTS[point["point"]].t90_c)
        assert point["resistance_ohm"] == pytest.approx(true_ohm, abs=3e-6)


def test_the_same_data_twice_adds_nothing_whatever_its_file_looks_like(calibrated):
    head = calibrated.head()
    text = write_log(calibrated.files / "a.csv", simulated("Zn", 1)).read_text()
    again = calibrated.write("renamed.csv", text.replace(",", ";").replace("\n", "\r\n"))
    assert calibrated.json("import", again, *WHERE, "--cell", "Zn-1")["added"] == 0
    assert calibrated.head() == head


def test_a_log_that_has_grown_adds_only_its_new_rows(opened):
    readings = simulated("Zn", 1)
    log = opened.files / "growing.csv"
    opened.run("import", write_log(log, readings[:500]), *WHERE, "--cell", "Zn-1")
    assert opened.json("import", write_log(log, readings), *WHERE, "--cell", "Zn-1")["added"] == 380
    [run] = opened.list("runs")
    assert run["readings"] == 880
    assert run["resistance_ohm"] == pytest.approx(TRUTH.resistance_ohm(419.527), abs=3e-6)


def edited(row, value):
    def edit(readings):
        readings["ratio"][row] = value

    return edit


@pytest.mark.parametrize(
    ("edit", "arguments", "cause"),
    [
        (None, ("--cell", "Zn-2"), "Unknown cell 'Zn-2'. Did you mean 'Zn-1'?"),
        (None, ("--cell", "Zn-1", "--bench", "B9"), "Unknown bench"),
        (None, ("--cell", "Zn-1", "--calibration", "CAL-9"), "Unknown calibration"),
        (None, (), "--cell"),
        (None, ("--cell", "Sn-1"), "Zn"),
        (None, ("--cell", "Zn-1", "--column", "resistor_temp_c=none"), "temperature of 'RS-1'"),
        (edited(40, float("nan")), ("--cell", "Zn-1"), "line 42"),
        (edited(slice(None), 4000.0), ("--cell", "Zn-1"), "open"),
        (edited(slice(None), 1e-6), ("--cell", "Zn-1"), "short"),
    ],
)
def test_bad_input_is_refused_with_its_cause_and_records_nothing(opened, edit, arguments, cause):
    readings, head = simulated("Zn", 1), opened.head()
    if edit:
        edit(readings)
    log = write_log(opened.files / "bad.csv", readings)
    assert cause in opened.error("import", log, *WHERE, *arguments)
    assert opened.head() == head


def test_wrong_columns_are_named(opened):
    log = opened.write("bad.csv", "time,current_mA,ration\n2026-03-02T08:00:00Z,1,1.02\n")
    assert "ration" in opened.error("import", log, *WHERE, "--cell", "H2O-1")


def test_an_edited_or_overlapping_log_does_not_slip_in_beside_the_original(calibrated):
    readings = simulated("Zn", 1)
    cut = write_log(calibrated.files / "cut.csv", readings[10:])
    assert "overlap" in calibrated.error("import", cut, *WHERE, "--cell", "Zn-1")
    readings["ratio"][500] += 1e-6
    changed = write_log(calibrated.files / "changed.csv", readings)
    assert "line 502" in calibrated.error("import", changed, *WHERE, "--cell", "Zn-1")


def test_rows_of_means_in_one_cell_are_one_run_extrapolated_to_zero_power(opened):
    means = opened.write(
        "means.csv",
        "time,cell,current_mA,resistance_ohm\n"
        "2026-04-01T09:00:00Z,Sn-1,1,48.2600100\n"
        "2026-04-01T09:10:00Z,Sn-1,2,48.2600400\n"
        "2026-04-01T15:00:00Z,H2O-1,0,25.5\n",
    )
    runs = opened.json("import", means, "--summary", *WHERE)["runs"]
    assert [run["zero_power_ohm"] for run in runs] == pytest.approx([48.26, 25.5], abs=1e-10)
    assert opened.json("import", means, "--summary", *WHERE)["added"] == 0
    assert "--summary" in opened.error("import", means, *WHERE)


def test_a_log_larger_than_a_bus_message_arrives_whole(opened):
    imported = opened.import_run("CAL-1", "H2O", 0, readings_per_step=15_000, drift_mk_per_h=0)
    assert imported["runs"][0]["resistance_ohm"] == pytest.approx(TRUTH.rtpw_ohm, abs=1e-6)
    assert opened.json("verify")["readings"] == 45_000


def test_a_retyped_mean_cannot_leave_its_typo_counting(opened):
    row = "time,cell,current_mA,resistance_ohm\n2026-04-01T09:00:00Z,Sn-1,0,{}\n"
    opened.run("import", opened.write("m.csv", row.format(48.2603)), "--summary", *WHERE)
    again = opened.write("m.csv", row.format(48.2600))
    assert "correct void" in opened.error("import", again, "--summary", *WHERE)


def test_means_far_apart_in_time_or_value_are_not_averaged_in_silence(opened):
    rows = "".join(f"2026-0{n}-01T09:00:00Z,H2O-1,0,25.50{n}\n" for n in (1, 2))
    means = opened.write("m.csv", "time,cell,current_mA,resistance_ohm\n" + rows)
    flags = opened.json("import", means, "--summary", *WHERE)["flags"]
    assert {f["check"]: f["status"] for f in flags} == {"run_span": "warn", "step_spread": "fail"}


def test_a_dead_resistor_thermometer_or_a_log_given_as_means_is_refused(opened):
    readings = simulated("Zn", 1)
    log = write_log(opened.files / "log.csv", readings)
    assert "Leave out --summary" in opened.error(
        "import", log, *WHERE, "--cell", "Zn-1", "--summary"
    )
    readings["resistor_temp_c"] = 0
    assert "not at 0 °C" in opened.error(
        "import", write_log(log, readings), *WHERE, "--cell", "Zn-1"
    )
