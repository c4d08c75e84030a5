"""From a certificate down to its readings and up to its standards, along the recorded links."""

import datetime as dt
from collections.abc import Iterable

from calrec.base.errors import CalrecError, suggestion
from calrec.lab.lab import Lab, Progress, Row
from calrec.lab.period import Period
from calrec.metrology.validity import due_date
from calrec.queries.lookup import one
from calrec.record.events.envelope import Event, iso_time
from calrec.record.store.interface import Record, fetch

_CORRECTIONS = ("run.voided", "run.restored", "run.corrected", "calibration.corrected")


def evidence(record: Record, ids: Iterable[str]) -> dict[str, Event]:
    """These events and all that they name as inputs, however indirectly."""
    events: dict[str, Event] = {}
    wanted = list(ids)
    while wanted:
        found = fetch(record, wanted)
        events |= found
        named = (id for event in found.values() for id in _links(event))
        wanted = [id for id in dict.fromkeys(named) if id not in events]
    return events


def _links(event: Event) -> list[str]:
    fields = event.fields
    method = [f"method:{fields['method']}"] if "inputs" in fields else []
    return [*fields.get("inputs", ()), *method]


def _stamp(event: Event) -> Row:
    return {
        "event": event.id,
        "position": event.position,
        "recorded_at": iso_time(event.recorded_us),
        "recorded_by": event.actor,
    }


def trace(lab: Lab, number: str, value: str | None = None) -> Row:
    """`value` narrows it to the runs that one number depends on."""
    certificate = one(lab, "certificate", number)
    return _Trace(lab, certificate).report(value)


def trace_period(lab: Lab, period: Period, progress: Progress | None = None) -> list[Row]:
    """The gaps of each certificate in force that was issued in the period."""
    rows = lab.select("certificates", status=["valid", "affected"])
    rows = sorted(
        (row for row in rows if period.holds(row["issued_at"])), key=lambda r: r["sequence"]
    )
    for done, row in enumerate(rows, 1):
        row["gaps"] = _Trace(lab, dict(row)).report(None)["gaps"]
        if progress:
            progress(done, len(rows))
    return rows


class _Trace:
    def __init__(self, lab: Lab, certificate: Row) -> None:
        self.lab, self.certificate = lab, certificate
        self.events = evidence(lab.record, [certificate["result"]])
        self.computed = self.events[certificate["result"]]
        self.method = self.events[f"method:{self.computed.fields['method']}"]
        self.gaps: dict[str, Row] = {}
        self.standards: dict[str, Row] = {}
        self.references: dict[str, Row] = {}
        equipment = {e.subject for e in self.events.values() if e.type.endswith(".certified")}
        about = [f"certificate/{certificate['number']}", *equipment]
        self.since = lab.record.about(about, lab.as_of)

    def _gap(self, kind: str, message: str) -> None:
        self.gaps[message] = {"kind": kind, "message": message}

    def _inputs(self, event: Event, type: str | tuple[str, ...]) -> list[Event]:
        linked = (self.events[id] for id in event.fields["inputs"])
        found = [event for event in linked if event.type.endswith(type)]
        return sorted(found, key=lambda event: event.position)

    def report(self, value: str | None) -> Row:
        certificate, result = self.certificate, self.computed.fields["result"]
        number = certificate["number"]
        if certificate["status"] != "valid":
            self._gap("superseded", f"{number} is {certificate['status']}. {certificate['note']}")
        traced, shares = _shares(result, value) if value else (None, None)
        zero_powers = {e.subject: e for e in self._inputs(self.computed, "zero_power.computed")}
        runs = [
            self._run(part, zero_powers[f"run/{part['run']}"])
            | ({"sensitivity_per_ohm": shares[part["run"]]} if shares else {})
            for part in result["runs"]
            if f"run/{part['run']}" in zero_powers and (shares is None or part["run"] in shares)
        ]
        issued = next(event for event in self.since if event.type == "certificate.issued")
        return {
            "certificate": certificate | _stamp(issued),
            "value": traced,
            "result": _stamp(self.computed) | {"software": self.computed.fields["software"]},
            "method": _stamp(self.method) | {"name": self.method.fields["name"]},
            "opened": _stamp(self._inputs(self.computed, "calibration.opened")[0]),
            "corrections": self._corrections(self.computed),
            "runs": runs,
            "standards": list(self.standards.values()),
            "references": list(self.references.values()),
            "gaps": list(self.gaps.values()),
        }

    def _corrections(self, event: Event) -> list[Row]:
        return [
            _stamp(e) | {"type": e.type, "by": e.fields["by"], "reason": e.fields["reason"]}
            for e in self._inputs(event, _CORRECTIONS)
        ]

    def _run(self, part: Row, zero_power: Event) -> Row:
        [plateau] = self._inputs(zero_power, "plateau.stabilized")
        [opened] = self._inputs(plateau, "run.opened")
        setup = self._inputs(plateau, ("run.opened", "run.corrected"))[-1].fields
        found, value = plateau.fields["result"], zero_power.fields["result"]
        items = {
            event.type.partition(".")[0]: event.fields["item"]
            for event in self._inputs(plateau, ".registered")
            + self._inputs(zero_power, ".registered")
        }
        day = dt.date.fromisoformat(opened.fields["started_at"][:10])
        if part["role"] == "counted":
            self._standards(plateau, items, setup, day, found["temperature_c"] is not None)
        return {
            **part,
            "started_at": opened.fields["started_at"],
            "bench": setup["bench"],
            "bridge": items["bridge"]["id"],
            "resistor": items.get("resistor", {}).get("id"),
            "reference": setup.get("reference"),
            "opened": _stamp(opened),
            "zero_power": _stamp(zero_power)
            | {key: value[key] for key in ("resistance_ohm", "current_ma", "algorithm")},
            "plateau": _stamp(plateau)
            | {"steps": found["steps"], "resistor_ohm": found["resistor_ohm"]},
            "readings": {"count": found["readings"], "sha256": found["readings_sha256"]},
            "files": [
                _stamp(e) | {key: e.fields[key] for key in ("name", "sha256", "lines", "count")}
                for e in self._inputs(plateau, "file.imported")
            ],
            "corrections": self._corrections(plateau),
        }

    def _standards(
        self, plateau: Event, items: dict[str, Row], setup: Row, day: dt.date, compared: bool
    ) -> None:
        if resistor := items.get("resistor"):
            default_years = self.method.fields["parameters"]["resistor"]["interval_years"]
            years = resistor.get("interval_years", default_years)
            self._standard(
                "resistor", resistor["id"], self._inputs(plateau, "resistor.certified"), day, years
            )
        else:
            self._gap("missing", f"Bench {setup['bench']} names no standard resistor.")
        if not compared:
            cell = items["cell"]
            certified = self._inputs(self.computed, "cell.certified")
            self._standard("cell", cell["id"], certified, day, cell.get("interval_years"))
        elif reference := setup.get("reference"):
            self._reference(plateau, reference, day)
        else:
            cell_id = items["cell"]["id"]
            self._gap("missing", f"Temperatures in {cell_id} name no reference thermometer.")

    def _standard(
        self, kind: str, name: str, events: list[Event], day: dt.date, years: float | None
    ) -> None:
        """All of a standard's certificates that were used, and how the one valid on `day` stands."""
        own = [event for event in events if event.subject == f"{kind}/{name}"]
        valid = [event for event in own if event.fields["certificate"]["date"] <= str(day)]
        if not valid:
            self._gap("missing", f"{kind.capitalize()} {name} had no certificate on {day}.")
            return
        latest = max(valid, key=lambda event: event.fields["certificate"]["date"])
        for event in own if kind == "resistor" else [latest]:
            given = event.fields["certificate"]
            self.standards[event.id] = {"kind": kind, "id": name, **given, **_stamp(event)}
        given = latest.fields["certificate"]
        label = f"Certificate {given['number']} of {kind} {name}"
        self._check_expiry(label, given["date"], given.get("valid_until"), years, day)
        for later in self.since:
            if (later.subject, later.type) == (
                latest.subject,
                latest.type,
            ) and later.id not in self.events:
                new = later.fields["certificate"]
                if later.position > latest.position and new["number"] == given["number"]:
                    self._gap("superseded", f"{label} was corrected: {later.fields['reason']}")
                elif later.position > latest.position and given["date"] <= new["date"] <= str(day):
                    self._gap(
                        "superseded", f"{label} gave way to {new['number']} of {new['date']}."
                    )

    def _check_expiry(
        self, label: str, date: str, valid_until: str | None, years: float | None, day: dt.date
    ) -> None:
        stated = dt.date.fromisoformat(valid_until) if valid_until else None
        end = due_date(dt.date.fromisoformat(date), stated, years)
        if end and day > end:
            self._gap("expired", f"{label} had expired on {end}, before it was used.")

    def _reference(self, plateau: Event, name: str, day: dt.date) -> None:
        registered = self._inputs(plateau, "thermometer.registered")
        item = next(e.fields["item"] for e in registered if e.subject == f"thermometer/{name}")
        years = item.get("interval_years")
        if not (ours := self._inputs(plateau, "certificate.issued")):
            self._standard("thermometer", name, self._inputs(plateau, ".certified"), day, years)
            return
        number, date = ours[0].fields["number"], ours[0].fields["calibrated_at"][:10]
        self._check_expiry(f"Certificate {number} of thermometer {name}", date, None, years, day)
        if number not in self.references:
            self.references[number] = further = trace(self.lab, number)
            for gap in further["gaps"]:
                self._gap(gap["kind"], f"Through reference {name}: {gap['message']}")


def _shares(result: Row, value: str) -> tuple[str, dict[str, float]]:
    """The number's name in the budget, and its sensitivity to each run that it depends on."""
    budget = result["budget"]
    names = {name.casefold(): name for name in budget["sensitivities"]}
    asked = value.strip().casefold()
    for spelling in (asked, f"w({asked})", f"{asked}_ohm", "rtpw_ohm" if asked == "h2o" else ""):
        if name := names.get(spelling):
            shares = zip(budget["runs"], budget["sensitivities"][name], strict=True)
            return name, {run: share for run, share in shares if share}
    for point in result["points"]:
        if asked in (f"r({point['point']})".casefold(), point["point"].casefold()):
            return f"R({point['point']})", {point["run"]: 1.0}
    known = list(names.values())
    raise CalrecError(
        f"The certificate has no number {value!r}.{suggestion(value, known)} "
        f"It has {', '.join(known)}, and R(point)."
    )
