"""A replay that reuses recorded results gives what one from the readings does."""

import contextlib
import typing
from functools import partial, reduce

import pytest
from pydantic import BaseModel, ValidationError

from calrec.audit.reuse import RunSources, computed_from
from calrec.audit.what_if import what_if
from calrec.base.answers import to_json
from calrec.compute.plateaus import find_all_plateaus
from calrec.compute.zero_power import extrapolate
from calrec.domain.method.parameters import parameters, with_parameters
from calrec.domain.method.reach import Stage, first_stage_reached
from calrec.record.ledger import derive
from calrec.record.ledger.ledger import Ledger
from calrec.record.ledger.planning import plan
from calrec.record.store.store import Store


@pytest.fixture(scope="module")
def varied(varied_events):
    with contextlib.closing(Store(None, create=True)) as store:
        store.append(varied_events)
        yield store, Ledger.of(store)


def changed(method, name):
    """The method with that parameter far from its value: once for each choice, or else once."""
    *sections, key = name.split(".")
    section = reduce(getattr, sections, method)
    value, kind = getattr(section, key), type(section).model_fields[key].annotation
    if isinstance(value, str):
        settings = [{name: choice} for choice in typing.get_args(kind) if choice != value]
        own_rtpw = {"uncertainty.user_rtpw_u_mk": 0.1} if key == "rtpw_in_use" else {}
        return [with_parameters(method, each | own_rtpw) for each in settings]
    scaled = [(value or 1) * factor for factor in (0.001, 0, 2, 0.9, 1.00001)]
    tries = [not value] if isinstance(value, bool) else scaled
    for other in (each for each in tries if each != value):
        with contextlib.suppress(ValidationError):
            return [with_parameters(method, {name: other})]
    raise AssertionError(f"no other value was found for {name}")


def test_for_every_parameter_reuse_gives_the_very_same_as_the_readings(varied):
    store, ledger = varied
    in_force, names = ledger.method().parameters, ledger.names("calibration")
    reused = dict.fromkeys(Stage, 0)
    for name in parameters(in_force):
        for method in changed(in_force, name):
            if (first := first_stage_reached(in_force, method)) == Stage.PLATEAUS:
                continue  # Both ways are then one.
            short, long = (
                what_if(store, ledger, names, method, 0.25, partial(computed_from, stage))
                for stage in (first, Stage.PLATEAUS)
            )
            for one, other in zip(short, long, strict=True):
                assert to_json(one) | to_json(other.sources) == to_json(other), name
                assert other.sources == RunSources(
                    runs_from_readings=other.sources.runs_from_readings
                )
                reused[first] += one.sources != other.sources
    assert reused[Stage.ZERO_POWER] and reused[Stage.CALIBRATION]


class Watched:
    """Stands for a method or a section of it, and notes each parameter that is read."""

    def __init__(self, section, read, prefix=""):
        self.__dict__.update(_section=section, _read=read, _prefix=prefix)

    def __getattr__(self, name):
        if name not in type(self._section).model_fields:
            return getattr(type(self._section), name).__get__(self)
        if isinstance(value := getattr(self._section, name), BaseModel):
            return Watched(value, self._read, f"{self._prefix}{name}.")
        self._read.add(self._prefix + name)
        return value


def test_no_stage_reads_a_parameter_that_is_said_not_to_reach_it(varied):
    """The data above need not show the effect of every parameter, so this watches the code."""
    store, ledger = varied
    method = ledger.method().parameters
    runs = [run for name in ledger.names("calibration") for run in plan(ledger, name).ended_runs]
    readings, read = derive.readings_of(store, runs), {stage: set() for stage in Stage}
    for algorithm in ("levels", "quietest_window"):
        chosen = with_parameters(method, {"plateau.algorithm": algorithm})
        given = [(run.facts, readings[run.facts.id]) for run in runs]
        found = find_all_plateaus(given, Watched(chosen, read[Stage.PLATEAUS]))
        for run, plateaus in zip(runs, found, strict=True):
            extrapolate(run.facts, plateaus, Watched(chosen, read[Stage.ZERO_POWER]))
    assert "corrections.resistor_temperature" in read[Stage.PLATEAUS]
    assert "zero_power.algorithm" in read[Stage.ZERO_POWER]
    for stage, names in read.items():
        for name in names:
            assert first_stage_reached(method, changed(method, name)[0]) <= stage, name


def test_a_replay_says_what_it_reused_and_a_flag_forbids_it(certified):
    def sources(*options):
        return tuple(certified.json("replay", *options)["sources"].values())

    late = ("--set", "corrections.hydrostatic_head=false")
    assert sources() == sources(*late, "--from-readings") == (5, 0, 0)
    assert sources(*late, "--set", "plateau.margin=1") == (5, 0, 0)
    assert sources(*late, "--set", "zero_power.algorithm=pairs") == (0, 5, 0)
    assert sources(*late) == (0, 0, 5)
    assert "zero-power values of 5 runs" in certified.run("replay", *late).stdout
