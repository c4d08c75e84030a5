"""Measurements from the papers, as files that go through the normal import."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

from calrec.actions.calibrations import open_calibration
from calrec.actions.characterising import record_sweep
from calrec.actions.imports.planning import prepare
from calrec.actions.imports.runs_in_log import Destination
from calrec.actions.registering import register
from calrec.lab.lab import Lab
from calrec.record.events.measurement import Job
from calrec.tables.options import ReadOptions

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Paper:
    stem: str  # of its table of means; up to any hyphen, of its equipment file
    calibration: str
    thermometer: str
    bench: str
    subranges: tuple[int, ...]


PAPERS = (
    Paper("dinu", "DINU-1", "DINU", "INM", ()),
    Paper("duris", "DURIS-1", "DURIS", "SMU", (7,)),
    Paper("gwilliam", "GWILLIAM-1", "238708", "IOS", (5,)),
)


READOUT_PAPER = (
    Paper("walker", "WALKER-1", "WALKER", "HART", ()),
    Paper("walker-readout", "WALKER-2", "WALKER", "HART", (8,)),
    Paper("walker-bridge", "WALKER-3", "WALKER", "MI", (8,)),
)


def record_papers(lab: Lab, papers: tuple[Paper, ...] = PAPERS) -> None:
    user = lab.identity.name
    for paper in papers:
        register(lab, FOLDER / f"{paper.stem.partition('-')[0]}.toml", user)
        for sweep in sorted(FOLDER.glob("gwilliam-*.csv")) if paper.stem == "gwilliam" else ():
            resistor, day = (
                sweep.stem.partition("-")[2],
                dt.date(1991, 12, 1),
            )  # The paper has no date.
            record_sweep(lab, resistor, sweep, ReadOptions(), by=user, measured_on=day)
        job = Job(thermometer=paper.thermometer, subranges=paper.subranges)
        open_calibration(lab, paper.calibration, job)
        to = Destination(paper.calibration, paper.bench, summary=True)
        lab.submit(prepare(lab, [FOLDER / f"{paper.stem}.csv"], to, ReadOptions()).drafts)
