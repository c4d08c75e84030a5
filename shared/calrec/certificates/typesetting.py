"""Running typst on our own templates, with the lab's logo and fonts and nothing else."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import typst

from calrec.base.errors import CalrecError


@dataclass(frozen=True)
class Artwork:
    logo: bytes | None = None
    fonts: Sequence[bytes] = ()


def typeset(source: bytes, inputs: dict[str, str], artwork: Artwork, at: datetime | None) -> bytes:
    """PDF/A-3b. The source can read only the file "logo"."""
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        (root / "main.typ").write_bytes(source)
        (root / "logo").write_bytes(artwork.logo or b"")
        compiler = typst.Compiler(
            root / "main.typ", root, _fonts(root, artwork.fonts), sys_inputs=inputs
        )
        try:
            # Tags would double the size of a file that the record keeps for ever.
            pdf, warnings = compiler.compile_with_warnings(
                format="pdf", pdf_standards="a-3b", timestamp=at, pdf_tags=False
            )
        except typst.TypstError as error:
            raise CalrecError(_explained(error.message)) from None
    if any(
        "converge" in warning.message for warning in warnings
    ):  # Its page numbers are then wrong.
        raise CalrecError("The PDF's layout does not settle. Report this as a fault in calrec.")
    assert isinstance(pdf, bytes)
    return pdf


def is_font(content: bytes) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        return any(font.path for font in _fonts(Path(scratch), [content]).fonts())


def is_picture(content: bytes) -> bool:
    source = b'#set document(date: auto)\n#image(read("logo", encoding: none))'
    try:
        typeset(source, {}, Artwork(content), None)
    except CalrecError:
        return False
    return True


def _fonts(folder: Path, fonts: Sequence[bytes]) -> typst.Fonts:
    for number, font in enumerate(fonts):
        (folder / f"{number}.ttf").write_bytes(font)
    return typst.Fonts(include_system_fonts=False, font_paths=[folder])


def _explained(message: str) -> str:
    if found := re.search(r'the text `?"(.+?)"`? could not be displayed', message):
        return (
            f"No font has the character {found[1]!r}, so no PDF was made and no number spent. "
            'Correct the text, or add a font that has it: fonts = ["FILE.ttf"] in the [lab] table, '
            "then `calrec register`."
        )
    return (
        f"The PDF could not be made, and no number was spent: {message}. Check the certificate's "
        "texts for stray characters, and the logo and fonts of the [lab] table."
    )
