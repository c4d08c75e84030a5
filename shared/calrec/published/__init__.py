"""Measurements from the papers, as files that go through the normal import."""

from dataclasses import dataclass
from pathlib import Path

from calrec.actions.importing import Destination, prepare
from calrec.actions.registering import register
from calrec.events.drafts import Draft
from calrec.events.measurement import CalibrationOpened, Job
from calrec.lab import Lab
from calrec.tables.options import ReadOptions

FOLDER = Path(__file__).parent


@dataclass(frozen=True)
class Paper:
    stem: str  # of its equipment file and its table of means
    calibration: str
    thermometer: str
    bench: str
    subranges: tuple[int, ...]


PAPERS = (
    Paper("dinu", "DINU-1", "DINU", "INM", ()),
    Paper("duris", "DURIS-1", "DURIS", "SMU", (7,)),
    Paper("gwilliam", "GWILLIAM-1", "238708", "IOS", (5,)),
)


def record_papers(lab: Lab) -> None:
    for paper in PAPERS:
        register(lab, FOLDER / f"{paper.stem}.toml", lab.identity.name)
        job = Job(thermometer=paper.thermometer, subranges=paper.subranges)
        lab.submit([Draft(CalibrationOpened(calibration=paper.calibration, job=job))])
        to = Destination(paper.calibration, paper.bench, summary=True)
        lab.submit(prepare(lab, FOLDER / f"{paper.stem}.csv", to, ReadOptions()).drafts)
