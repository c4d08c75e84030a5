"""Where a faster way exists, it gives what the general way gives."""

import base64
import json
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calrec.audit import replay, verify
from calrec.base.errors import CalrecError
from calrec.record.events.drafts import decode
from calrec.record.store import database
from calrec_services import parallel

NUMBERS = st.one_of(st.floats(), st.sampled_from([-0.0, 1, 10**30]), st.none())
OPTIONAL = ("ratio", "resistance_ohm", "resistor_temp_c", "u_ohm", "temperature_c")


def _first_reading(values, copies):
    data = {"run": "B1/1", "first": 3} | {name: [v] * copies for name, v in values.items()}
    body = json.dumps({"events": [{"type": "reading.captured", "data": data}]}).encode()
    try:
        return decode(body)[0].readings[:1].tobytes()
    except CalrecError:
        return "refused"


@settings(derandomize=True, deadline=None, max_examples=500)
@given(
    st.fixed_dictionaries(
        {"time_us": st.integers(-(2**53), 2**53), "current_ma": NUMBERS},
        optional=dict.fromkeys(OPTIONAL, NUMBERS),
    )
)
def test_a_single_reading_is_decoded_as_it_would_be_in_a_block(values):
    assert _first_reading(values, 1) == _first_reading(values, 2)


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        (0x8000000000000000, 0),  # minus zero
        (0xFFF8000000000000, 0x7FF8000000000000),  # the NaN that x86 computes
        (0x7FF8000000000001, 0x7FF8000000000000),
        (0xC034000000000000, 0xC034000000000000),  # -20
    ],
)
def test_one_odd_value_in_a_block_is_given_the_bits_that_the_store_keeps(sent, kept):
    packed = base64.b64encode(struct.pack("<dQ", 1.5, sent)).decode()
    data = {"run": "R", "first": 0, "time_us": [-1, 1], "current_ma": [1, 1], "ratio": [1, 1]}
    event = {"type": "reading.captured", "data": data | {"temperature_c": packed}}
    [draft] = decode(json.dumps({"events": [event]}).encode())
    assert draft.readings["temperature_c"].tobytes() == struct.pack("<dQ", 1.5, kept)
    assert draft.readings["time_us"].tolist() == [-1, 1]


def test_work_over_several_processes_equals_that_in_a_single_process(demo, monkeypatch):
    change = ("replay", "--set", "corrections.hydrostatic_head=false")
    replayed, verified = demo.json(*change), demo.json("verify", "--recompute")
    assert len(replayed["calibrations"]) > 3
    monkeypatch.setattr(parallel, "WORTH_A_PROCESS", 1)
    monkeypatch.setattr(replay, "CALIBRATIONS_AT_ONCE", 1)
    monkeypatch.setattr(verify, "READINGS_A_SPAN", verified["readings"] // 30)
    monkeypatch.setattr(parallel.os, "cpu_count", lambda: 2)
    assert demo.json("verify", "--recompute") == verified
    with demo.running():  # The other process now reads through the recorder.
        assert demo.json(*change) == replayed


def test_trimming_the_cache_leaves_no_limit_on_later_work(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "TRIM_EVERY_S", -1)
    with database.connect(tmp_path / "any.duckdb") as connection:
        cursors = database.Cursors(connection, tmp_path / "any.duckdb")
        for name in ("a", "b"):
            with cursors() as cursor:
                cursor.execute(f"CREATE TABLE {name} AS SELECT random() x FROM range(12000000)")
                cursor.execute(f"CHECKPOINT; SELECT sum(x) FROM {name}").fetchall()
                assert _mebibytes(cursor) > 48
            assert _mebibytes(connection) <= 48


def _mebibytes(connection):
    [(used,)] = connection.sql("SELECT sum(memory_usage_bytes) FROM duckdb_memory()").fetchall()
    return used >> 20


@pytest.mark.parametrize("count", [0, 1, 16, 17, 30])
def test_few_values_select_the_rows_that_many_would(count):
    names = ["", "?", "it's", '"a", "b"', "NULL", "Ω\\", "1", "01", *"abcdefghijklmnopqrstuvwxyz"]
    test, values = database.among(names[:count])
    with database.connect(None) as connection:
        connection.execute("CREATE TABLE t AS SELECT unnest(?) AS name", [[*names, None]])
        found = connection.execute(f"FROM t WHERE name {test}", values).fetchall()
    assert sorted(name for (name,) in found) == sorted(names[:count])
