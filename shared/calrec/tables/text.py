"""Bytes to text, for tables and TOML files alike."""

import codecs
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from calrec.base.errors import CalrecError

BLOCK_BYTES = 1 << 20
MAX_TEXT_BYTES = 16 << 20
CODE_PAGE = "a Windows code page"
UNKNOWN = "\ufffd"  # stands for a byte whose meaning depends on the code page
ENCODING_HINT = "Name the encoding, such as --encoding cp1252, or save the file as UTF-8."

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The signs kept here have the same byte in all of Windows-1250 to 1258.
_VARIES = re.compile("[^\x00-\x7f\xa0°±µ§©®]")
_CONTROL = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")


@contextmanager
def opened(path: Path, max_bytes: int) -> Iterator[tuple[BinaryIO, int]]:
    """The file and its size now. Read no further than that: a logger may be appending."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise CalrecError(f"{path} is a folder. Name a file in it.")
        if not stat.S_ISREG(status.st_mode):
            raise CalrecError(f"{path} is not an ordinary file. Save its content to one first.")
        if status.st_size > max_bytes:
            raise CalrecError(f"{path} is too large: the limit is {max_bytes >> 20} MB.")
        with path.open("rb") as file:
            yield file, status.st_size
    except FileNotFoundError:
        raise CalrecError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise CalrecError(f"{path} cannot be read: {error.strerror or error}.") from None


def byte_blocks(file: BinaryIO, size: int) -> Iterator[bytes]:
    file.seek(0)
    while size > 0 and (block := file.read(min(size, BLOCK_BYTES))):
        size -= len(block)
        yield block


def find_encoding(path: Path, file: BinaryIO, size: int, stated: str | None) -> str:
    file.seek(0)
    head = file.read(4096)
    # A mark in the file outranks an option, which may come from a profile for other files.
    for bom, encoding in _BOMS:
        if head.startswith(bom):
            return encoding
    if stated:
        try:
            "a".encode(stated)
        except (LookupError, ValueError):
            raise CalrecError(f"{stated!r} is not an encoding. {ENCODING_HINT}") from None
        return stated
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for block in byte_blocks(file, size):
            decoder.decode(block)
    except UnicodeDecodeError:
        return CODE_PAGE
    return "utf-8"


def text_blocks(path: Path, file: BinaryIO, size: int, encoding: str) -> Iterator[tuple[str, int]]:
    """Decoded blocks, each with the number of bytes read so far."""
    decoder = codecs.getincrementaldecoder("latin-1" if encoding == CODE_PAGE else encoding)()
    done = 0
    for block in byte_blocks(file, size):
        try:
            text = decoder.decode(block)
        except UnicodeError:
            raise CalrecError(f"{path} is not valid {encoding} text. {ENCODING_HINT}") from None
        if done == 0:
            head = text[:4096]
            if head.startswith("%PDF") or len(_CONTROL.findall(head)) > len(head) / 50:
                raise CalrecError(f"{path} is a binary file, not text. Export it as text.")
        if encoding == CODE_PAGE:
            text = _VARIES.sub(UNKNOWN, text)
        done += len(block)
        # Files joined end to end have a byte-order mark at each joint.
        yield text.replace("\ufeff", ""), done
    if decoder.getstate()[0]:
        yield UNKNOWN, done  # cut off inside a character


def unix_line_ends(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def read_text(path: Path, encoding: str | None = None) -> str:
    """A small file's text, with plain line ends. Only # comments may hold doubtful bytes."""
    with opened(path, MAX_TEXT_BYTES) as (file, size):
        found = find_encoding(path, file, size, encoding)
        text = unix_line_ends("".join(part for part, _ in text_blocks(path, file, size, found)))
    if "\0" in text:
        raise CalrecError(f"{path} holds NUL bytes, so it is binary or damaged. {ENCODING_HINT}")
    if UNKNOWN in text:
        long_strings = '"""' in text or "'''" in text  # a # in one of these starts no comment
        for number, line in enumerate(text.split("\n"), 1):
            code = re.match(r"""(?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*'|["'])*+""", line)
            if UNKNOWN in (code[0] if code and not long_strings else line):
                raise CalrecError(
                    f"{path}, line {number}: {line.strip()[:80]!r} is not UTF-8, and its letters "
                    f"depend on the code page. {ENCODING_HINT}"
                )
    return text
