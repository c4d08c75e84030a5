"""Times in each of their forms."""

import datetime as dt
import random
from collections.abc import Callable, Iterable
from typing import Any
from zoneinfo import ZoneInfo

import pytest

from calrec.base.readings import to_us
from calrec.tables.log import Log

Read = Callable[..., Log]
Refusal = Callable[..., str]


def log(times: Iterable[object], header: str = "time") -> str:
    return f"{header};current_mA;ratio\n" + "".join(f"{time};1;1.02\n" for time in times)


def us(time: str) -> int:
    return to_us(dt.datetime.fromisoformat(time))


@pytest.mark.parametrize(
    ("header", "times", "options"),
    [
        ("Time (s)", [0, 2], {"start": "2026-03-02T23:59:59"}),
        ("Elapsed (min)", [0, 0.0333], {"start": "2026-03-02T23:59:59Z"}),
        ("time", [1000, 3000], {"start": "2026-03-02 23:59:58", "units": {"time": "ms"}}),
        ("time", ["0:00:00", "0:00:02"], {"start": "2026-03-02T23:59:59"}),
        ("time", ["23:59:59", "00:00:01"], {"start": "2026-03-02"}),
        ("time", ["11:59:59 PM", "12:00:01 AM"], {"start": "2026-03-02"}),
        ("time", ["46083,99999", "46084,00001"], {}),
        ("time", [1772495999, 1772496001], {"units": {"time": "unix"}}),
        ("time", [3855340799, 3855340801], {"units": {"time": "labview"}}),
        ("time", ["02/03/26 23:59:59", "03/03/26 00:00:01"], {"date_order": "dmy"}),
        ("time", ["03/02/2026 23:59:59", "03/03/2026 00:00:01"], {"date_order": "mdy"}),
    ],
)
def test_each_form_of_time_gives_the_same_instants(
    read: Read, header: str, times: list[object], options: dict[str, Any]
) -> None:
    got = read(log(times, header), timezone="UTC", **options).readings["time_us"]
    assert got.tolist() == [us("2026-03-02T23:59:59Z"), us("2026-03-03T00:00:01Z")]


@pytest.mark.parametrize("places", [5, 6, 8, 11])
def test_excel_serials_round_to_the_second_they_stand_for(read: Read, places: int) -> None:
    seconds = sorted(random.Random(places).sample(range(86400), 200))
    serials = [f"{46083 + second / 86400:.{places}f}" for second in seconds]
    got = read(log(serials), timezone="+01:00").readings["time_us"]
    assert got.tolist() == [us("2026-03-02T00:00+01:00") + s * 1_000_000 for s in seconds]


@pytest.mark.parametrize("seed", range(12))
def test_local_times_run_on_across_a_change_of_daylight_saving(read: Read, seed: int) -> None:
    rng = random.Random(seed)
    zone, change = [
        ("Europe/Berlin", "2026-10-25T01:00Z"),
        ("Europe/Berlin", "2026-03-29T01:00Z"),
        ("America/New_York", "2026-11-01T06:00Z"),
        ("Australia/Lord_Howe", "2026-04-04T15:00Z"),
    ][seed % 4]
    first = dt.datetime.fromisoformat(change) - dt.timedelta(seconds=rng.randrange(100, 7000))
    times = [first + dt.timedelta(seconds=47 * i) for i in range(rng.randrange(160, 300))]
    clocks = [f"{time.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}" for time in times]
    assert read(log(clocks), timezone=zone).readings["time_us"].tolist() == list(map(to_us, times))


def test_a_log_that_runs_into_the_repeated_hour_is_in_its_first_pass(read: Read) -> None:
    got = read(log(["2026-10-25 01:59:59", "2026-10-25 02:00:01"]), timezone="Europe/Berlin")
    assert got.readings["time_us"][1] == us("2026-10-25T00:00:01Z")


@pytest.mark.parametrize(
    ("times", "options", "says"),
    [
        (["2026-10-25 02:10", "2026-10-25 02:20"], {}, "came twice"),
        (["2026-10-25 01:00", "2026-10-25 02:30", "2026-10-25 04:00"], {}, "came twice"),
        (["2026-03-29 02:30"], {}, "never came"),
        (["2026-02-30 02:30"], {}, "is not a time"),
        ([40000, 40002], {}, "--unit time=excel"),
        ([0, 2], {"start": "2026-03-02T08:00"}, "--unit time=s"),
        (["08:00:00"], {}, "--start"),
        (["08:00:00"], {"start": "2026-03-02T07:00"}, "time of day or elapsed"),
        (["08:00:00"], {"start": "soon"}, "--start 'soon'"),
        (["2026-03-02"] * 20, {}, "same time"),
        (["2026-03-02 08:00"], {"timezone": "Europe/Berlim"}, "Did you mean 'Europe/Berlin'"),
    ],
)
def test_a_time_that_is_not_certain_is_refused(
    refusal: Refusal, times: list[object], options: dict[str, Any], says: str
) -> None:
    assert says in refusal(log(times), **{"timezone": "Europe/Berlin", **options})
