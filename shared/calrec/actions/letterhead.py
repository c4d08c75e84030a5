"""The [lab] table of an equipment file, with the logo and fonts that it names."""

from collections.abc import Container

from calrec.domain.laboratory import Laboratory
from calrec.record.events.drafts import Draft
from calrec.record.store.kept_files import keep
from calrec.tables.toml_file import TomlFile

_MOST_BYTES = {"logo": 200_000, "fonts": 30_000_000}  # the whole logo is in every PDF


def read_lab(file: TomlFile, recorded: Container[str]) -> tuple[Laboratory, list[Draft]]:
    """The lab with hashes in place of paths, and the events that keep files not yet `recorded`."""
    if not isinstance(file.content["lab"], dict):
        raise file.error(
            ["lab"],
            "a file can describe only one lab. Write [lab], in single brackets, above its keys.",
        )
    lab = file.parse(Laboratory, file.content["lab"], ["lab"])
    drafts: dict[str, list[Draft]] = {}

    def kept(key: str, name: str) -> str:
        sha256, new = keep(_artwork(file, key, name), recorded)
        drafts[sha256] = new
        return sha256

    hashes = {
        "logo": kept("logo", lab.logo) if lab.logo else None,
        "fonts": tuple(kept("fonts", name) for name in lab.fonts),
    }
    return lab.model_copy(update=hashes), [draft for new in drafts.values() for draft in new]


def _artwork(file: TomlFile, key: str, name: str) -> bytes:
    from calrec.certificates.typesetting import is_font, is_picture

    path, where = file.path.parent / name, ["lab", key]
    try:
        with path.open("rb") as opened:
            content = opened.read(_MOST_BYTES[key] + 1)
    except OSError as error:
        advice = "Give a path from the equipment file's folder."
        raise file.error(where, f"cannot read {path}: {error.strerror}. {advice}") from None
    if len(content) > _MOST_BYTES[key]:
        raise file.error(
            where, f"{name} is over {_MOST_BYTES[key] // 1000:,} kB. Give a smaller one."
        )
    if key == "logo" and not is_picture(content):
        raise file.error(where, f"{name} cannot be printed. Give a PNG, JPEG or SVG picture.")
    if key == "fonts" and not is_font(content):
        raise file.error(where, f"{name} is not a font. Give a TrueType or OpenType file.")
    return content
