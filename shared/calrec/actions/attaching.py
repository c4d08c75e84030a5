"""The file of a standard's certificate, on its way into the record."""

from collections.abc import Container

from calrec.record.events.drafts import Draft
from calrec.record.events.equipment import KeptFile
from calrec.record.store.kept_files import keep
from calrec.tables.toml_file import TomlFile, Where

_MOST_BYTES = 30_000_000


def read_attachment(
    file: TomlFile, where: Where, name: object, recorded: Container[str]
) -> tuple[KeptFile, list[Draft]]:
    """With the events that keep it, unless they are already `recorded`."""
    advice = "Give the path of a file, in quotes, from the equipment file's folder."
    if not isinstance(name, str) or not name.isprintable():
        raise file.error(where, f"file is not a path. {advice}")
    path = file.path.parent / name
    try:
        if not path.is_file():  # A pipe or a device would be read for ever.
            raise file.error(where, f"there is no file {path}. {advice}")
        with path.open("rb") as opened:
            content = opened.read(_MOST_BYTES + 1)
    except OSError as error:
        raise file.error(where, f"cannot read {path}: {error.strerror}. {advice}") from None
    if not 0 < len(content) <= _MOST_BYTES:
        fault = f"is over {_MOST_BYTES // 10**6} MB" if content else "is empty"
        raise file.error(where, f"{name} {fault}. Give another copy of the certificate.")
    sha256, drafts = keep(content, recorded)
    return file.parse(KeptFile, {"name": path.name, "sha256": sha256}, where), drafts
