"""Anneals, and Rtpw before and after them, in a DCC. To its schema an anneal is an adjustment."""

from collections.abc import Iterator

from calrec.certificates import dcc_elements as x
from calrec.certificates import wording
from calrec.certificates.content import Content
from calrec.certificates.dcc_elements import MILLIKELVIN, OHM, Element, node, text


def anneal_conditions(content: Content) -> Iterator[Element]:
    for anneal in content.result.anneals:
        values = [
            x.real("calrec_annealTemperature", "Temperature", anneal.temperature_c, x.CELSIUS),
            x.real("calrec_annealDuration", "Duration", anneal.duration_h, r"\hour"),
        ]
        if anneal.shift_mk is not None:
            shift_mk = f"{anneal.shift_mk:z.2f}"
            values.append(x.real("calrec_rtpwShift", "Change of Rtpw", shift_mk, MILLIKELVIN))
        yield node(
            "influenceCondition",
            text("name", "Anneal"),
            text("description", f"At {anneal}. The results are for after it."),
            node("status", "afterAdjustment"),
            node("data", *values),
            refType="calrec_anneal",
        )


def found_and_left(content: Content) -> Element | None:
    if (rtpw := content.rtpw) is None:
        return None

    def state(ref: str, name: str, status: str, ohm: str, since: str, mk: str | None) -> Element:
        current = x.real(None, "Measuring current", content.result.current_ma, x.MILLIAMPERE)
        condition = node(
            "influenceCondition",
            text("name", name),
            node("status", status) if content.result.anneals else None,
            node("data", current),
        )
        members = [
            x.real("basic_measuredValue", "Rtpw", ohm, OHM),
            x.real("calrec_rtpwShift", since, mk.lstrip("+"), MILLIKELVIN) if mk else None,
            node("influenceConditions", condition),
        ]
        return x.group(ref, name, members)

    states = []
    if ohm := rtpw.found_ohm:
        since = "Shift since the previous certificate"
        states += [
            state("calrec_asFound", "As found", "beforeAdjustment", ohm, since, rtpw.shift_mk)
        ]
    if ohm := rtpw.left_ohm:
        since = "Change from the value as found"
        states += [state("calrec_asLeft", "As left", "afterAdjustment", ohm, since, rtpw.change_mk)]
    notes = (f"{label}: {said}" for label, said in wording.found_and_left(content))
    name = "Rtpw as found and as left"
    return x.result("calrec_foundAndLeft", name, states, *notes) if states else None
