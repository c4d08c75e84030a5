"""The layouts that loggers write, and real files."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

from calrec.base.errors import CalrecError
from calrec.base.readings import from_us
from calrec.tables.fields import Field
from calrec.tables.log import Log, read_log
from calrec.tables.options import ReadOptions
from calrec.tables.parsed_table import read_table
from calrec.tables.row_filter import OTHER_CHANNEL
from run_builders import shared

Read = Callable[..., Log]
Refusal = Callable[..., str]


def test_a_microk_log_gives_one_of_its_interleaved_channels(read: Read, refusal: Refusal) -> None:
    content = (
        "0.01;2026-07-07 10:43:57.740140;2.5040680462E-001;0.56mA;Channel2;1\n"
        "0.05;2026-07-07 10:43:59.100000;garbled;1mA;Channel3;1\n"
        "0.09;2026-07-07 10:44:01.500000;2.5040680470E-001;0.56mA;Channel2;2\n"
    )
    columns = {"time": "2", "ratio": "3", "current_ma": "4", "channel": "5"}
    assert "Channel2, Channel3" in refusal(content, columns=columns, timezone="UTC")
    log = read(content, columns=columns, timezone="UTC", channel="2")
    assert log.readings["ratio"].tolist() == [0.25040680462, 0.2504068047]
    assert log.readings["current_ma"].tolist() == [0.56, 0.56]
    assert from_us(log.readings["time_us"][0]).microsecond == 740140
    assert log.left_out[OTHER_CHANNEL].first_lines == (2,)
    garbled_first = "?;?;?;0.56mA;Channel2;?\n" + content
    assert "line 1" in refusal(garbled_first, columns=columns, timezone="UTC", channel="2")


def test_an_f18_log_gives_its_ratios_unless_ohms_are_asked_for(read: Read) -> None:
    content = (
        "Date,Time,Ratio,Resistance_Ohm,Status,Gain,Current_mA,Bandwidth_Hz\n"
        "2026-03-02,08:00:00,1.0230827,25.5770675,B,10000,1.0,0.1\n"
        "2026-03-02,08:00:10,1.0000000,25.0000000,L,10000,1.0,0.1\n"
    )
    log = read(content, timezone="UTC")
    assert log.readings["ratio"].tolist() == [1.0230827]
    assert np.isnan(log.readings["resistance_ohm"]).all()
    assert dict(log.understood)["choice"].startswith("ratio is used")
    ohms = read(content, timezone="UTC", columns={"Resistance Ohm": "4"}).readings
    assert ohms["resistance_ohm"].tolist() == [25.5770675]
    assert np.isnan(ohms["ratio"]).all()


def test_a_scanner_gives_the_column_of_the_chosen_channel(read: Read, refusal: Refusal) -> None:
    content = "Record #,Time,Ch 101 (Ohm),Ch 102 (Ohm),Ch 103 (VDC)\n1,2026-03-02 08:00Z,25,26,2\n"
    current = {"current_ma": "1"}
    assert "--channel" in refusal(content, constants=current)
    assert read(content, constants=current, channel="102").readings["resistance_ohm"] == 26
    assert "'VDC'" in refusal(content, constants=current, channel="103")


def test_a_bath_comparison_gives_each_probe_its_turn(read: Read, refusal: Refusal) -> None:
    header = "DUT Resistance,Reference Temperature,Current set point,\n"
    content = (
        f"{header}100.01,0.002,0,\n100.02,0.003,0,\n100.03,0.002,0.0,\n100.04,0.001,0.0,\n"
        f"{header}119.41,50.01,50,\n119.42,50.02,50,\n"
    )
    options = {
        "probes": 2,
        "channel": "2",
        "start": "2026-03-02T08:00Z",
        "interval": 10,
        "constants": {"current_ma": "1"},
        "units": {"temperature_c": "C"},
    }
    log = read(content, **options)
    assert log.readings["resistance_ohm"].tolist() == [100.02, 100.04, 119.42]
    assert log.readings["temperature_c"].tolist() == [0.003, 0.001, 50.02]
    assert np.diff(log.readings["time_us"]).tolist() == [10_000_000] * 2
    assert log.set_points is not None
    assert log.set_points.tolist() == [0, 0, 1]
    assert "whole rounds" in refusal(content.replace("100.02,0.003,0,\n", ""), **options)


def test_a_summary_may_change_between_ratios_and_ohms(read: Read, refusal: Refusal) -> None:
    content = (
        "time,cell,current_mA,ratio,resistance_ohm,u_ohm\n"
        "2026-04-01T09:00:00Z,Sn-1,0,1.8775,,\n"
        "2026-04-01T15:00:00Z,H2O-1,0,,24.8002001,2e-6\n"
    )
    log = read(content)
    assert log.cells == ["Sn-1", "H2O-1"]
    np.testing.assert_array_equal(log.readings["ratio"], [1.8775, np.nan])
    np.testing.assert_array_equal(log.readings["resistance_ohm"], [np.nan, 24.8002001])
    np.testing.assert_array_equal(log.readings["u_ohm"], [np.nan, 2e-6])
    assert "line 2: resistance_ohm and ratio are empty" in refusal(content.replace("1.8775", ""))
    assert "line 2: cell is empty" in refusal(content.replace("Sn-1", ""))


def test_a_certificate_history_keeps_dates_and_text_as_written(tmp_path: Path) -> None:
    (path := tmp_path / "history.csv").write_text(
        "Date;Number;Value (ohm);Valid until\n"
        "25.03.2019;007;24,999 905;\n2021-04-01T23:00-05:00;A 2;24,999 911;2023-04-01\n"
    )
    fields = [
        Field("date", "date"),
        Field("number", "text"),
        Field("value_ohm", quantity="resistance"),
        Field("valid_until", "date", required=False),
    ]
    columns = read_table(path, fields, ReadOptions()).columns
    assert columns["date"].tolist() == [dt.date(2019, 3, 25), dt.date(2021, 4, 1)]
    assert columns["valid_until"].tolist() == [None, dt.date(2023, 4, 1)]
    assert columns["number"].tolist() == ["007", "A 2"]
    assert columns["value_ohm"].tolist() == [24.999905, 24.999911]


@pytest.mark.parametrize(
    "content", ["25.5\n26.25\n", "R\n25,5\n26,25\n", "Widerstand (mΩ)\n25500\n26250\n"]
)
def test_a_single_column_needs_no_mapping(tmp_path: Path, content: str) -> None:
    (path := tmp_path / "ohms.txt").write_text(content, encoding="utf-8")
    fields = [Field("resistance_ohm", quantity="resistance", aliases=("r",))]
    table = read_table(path, fields, ReadOptions())
    assert table.columns["resistance_ohm"].tolist() == [25.5, 26.25]


@pytest.mark.parametrize(
    "content", ["25,5\n26,25\n", "25.500 100\n", "2x5.5\n25.5\n26.5\n", "25.5"]
)
def test_a_bare_list_that_could_be_misread_is_refused(tmp_path: Path, content: str) -> None:
    (path := tmp_path / "ohms.txt").write_text(content)
    with pytest.raises(CalrecError, match="line 1"):
        read_table(path, [Field("ohm")], ReadOptions(columns={"ohm": "1"}))


def test_a_walkthrough_log_is_read_whole() -> None:
    path = shared("walkthrough/logs/01-H2O.csv")
    ratios = [float(line.split(",")[2]) for line in path.read_text().splitlines()[1:]]
    assert read_log(path, ReadOptions()).readings["ratio"].tolist() == ratios


def test_the_capsule_thermometer_is_read_in_kelvin() -> None:
    options = ReadOptions(
        columns={"temperature_c": "T"},
        units={"temperature_c": "K"},
        constants={"current_ma": "0"},
        start="2026-01-01T00:00Z",
        interval=1,
        complete=True,
    )
    last = read_log(shared("field-data/capsule_sprt_13K_273K.csv"), options).readings[-1]
    assert (last["temperature_c"], last["resistance_ohm"]) == (0.01, 24.82283964)


def test_the_resistor_sweep_is_read_whole() -> None:
    options = ReadOptions(
        columns={"ratio": "val4", "resistor_temp_c": "dut_temp"},
        constants={"current_ma": "1"},
        timezone="UTC",
    )
    readings = read_log(shared("field-data/mi6010b_resistor_tcr_run.dsv"), options).readings
    assert len(readings) == 5510
    assert (readings["ratio"][0], readings["resistor_temp_c"][0]) == (10.00048659394, 23.667)
    assert from_us(readings["time_us"][0]) == dt.datetime(2025, 1, 13, 2, 52, 54, tzinfo=dt.UTC)


def test_one_pt100_is_taken_from_among_many_channels() -> None:
    options = ReadOptions(
        columns={"resistance_ohm": "Tc SIL019 c12"},
        constants={"current_ma": "1"},
        timezone="Pacific/Auckland",
    )
    log = read_log(shared("field-data/msl_f250_log_raw.tsv"), options)
    assert log.lines.tolist() == list(range(4, 37))
    assert log.readings["resistance_ohm"][0] == 108.813
    assert from_us(log.readings["time_us"][0]) == dt.datetime(
        2021, 6, 24, 22, 44, 57, tzinfo=dt.UTC
    )
