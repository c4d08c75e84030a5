"""Suggested commands, written so that the user's shell takes them as they stand."""

import os
import re
import shlex
from functools import cache
from typing import Literal

Shell = Literal["posix", "powershell", "cmd"]

_SHELLS: dict[str, Shell] = {"powershell": "powershell", "pwsh": "powershell", "cmd": "cmd"}
_LINE_CONTINUATIONS: dict[Shell, str] = {"posix": "\\", "powershell": "`", "cmd": "^"}
_PLAIN = re.compile(r"[\w+=:./-]+")
# What some shell reads even between double quotes. PowerShell takes curly quotes for straight ones.
_SPECIAL = re.compile('["“”„$`\\\\%!]')


@cache
def users_shell() -> Shell:
    """The nearest shell among this process's ancestors, or else the system's usual one."""
    import shellingham

    try:
        name, _ = shellingham.detect_shell()
    except (OSError, RuntimeError):
        return "powershell" if os.name == "nt" else "posix"
    return _SHELLS.get(name, "posix")


def quote(text: str, shell: Shell | None = None) -> str:
    """`text` as one argument.

    Where one form suits every shell it is taken, since a hint may be read on another machine.
    """
    if _PLAIN.fullmatch(text):
        return text
    if not _SPECIAL.search(text):
        return f'"{text}"'
    match shell or users_shell():
        case "posix":
            return shlex.quote(text)
        case "powershell":
            return _powershell_string(text)
        case "cmd":
            # Backslashes are doubled only before a quote, and % can be escaped only outside one.
            escaped = re.sub(r'(\\+)(?=["%]|$)', r"\1\1", text).replace('"', '""')
            return '"' + escaped.replace("%", '"^%"') + '"'


def set_variable(name: str, value: str, shell: Shell | None = None) -> str:
    """The command that sets an environment variable for the commands after it."""
    match shell or users_shell():
        case "posix":
            return f"export {name}={shlex.quote(value)}"
        case "powershell":
            return f"$env:{name} = {_powershell_string(value)}"
        case "cmd":
            return f'set "{name}={value}"'


def add_to_path(folder: str, shell: Shell | None = None) -> str:
    """The command that makes the shell look for programs in `folder` first."""
    match shell or users_shell():
        case "posix":
            return f'export PATH={shlex.quote(folder)}:"$PATH"'
        case "powershell":
            return f"$env:PATH = {_powershell_string(folder + os.pathsep)} + $env:PATH"
        case "cmd":
            return f'set "PATH={folder};%PATH%"'


def line_continuation() -> str:
    """The mark at the end of a line whose command goes on in the next."""
    return _LINE_CONTINUATIONS[users_shell()]


def _powershell_string(text: str) -> str:
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", text) + "'"
