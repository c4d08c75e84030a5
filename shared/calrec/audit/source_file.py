"""The file that a run was imported from, as it was."""

from pathlib import Path

from calrec.base.answers import Answer
from calrec.base.errors import CalrecError
from calrec.base.files import replacing
from calrec.lab.lab import Lab
from calrec.queries.lookup import find_run
from calrec.record.events.measurement import FileImported
from calrec.record.store.kept_files import content_of


class WrittenSource(Answer):
    name: str  # as it was imported
    sha256: str
    output: str


def write_source(lab: Lab, run: str, output: Path) -> WrittenSource:
    if (fact := lab.ledger().latest(f"run/{find_run(lab, run).run}", FileImported)) is None:
        raise CalrecError(f"Run {run!r} came from a bench, not from a file.")
    with replacing(output) as file:
        file.write(content_of(fact.payload.sha256, lab.record.events))
    return WrittenSource(name=fact.payload.name, sha256=fact.payload.sha256, output=str(output))
