"""Connection files: all that a bench, a person or a worker needs to reach a lab from anywhere."""

import json
from pathlib import Path

from calrec.base.errors import CalrecError
from calrec.base.files import read_settings, write_private
from calrec.base.identity import DUTIES, Identity
from calrec.bus.address import Address

_KEYS = {
    "lab": str,
    "role": str,
    "name": str,
    "servers": list,
    "user": str,
    "password": str,
    "ca": str,
}


def read_connection(path: Path) -> Address:
    values = read_settings(path, _KEYS, required=("lab", "role", "name", "servers"))
    if values["role"] not in DUTIES:
        raise CalrecError(f"{path}: the role must be one of {', '.join(DUTIES)}.")
    return Address(
        tuple(map(str, values["servers"])),
        values["lab"],
        Identity(values["role"], values["name"]),
        values.get("user"),
        values.get("password"),
        values.get("ca"),
    )


def write_connection(path: Path, address: Address) -> None:
    values = (
        address.lab,
        *address.identity,
        address.servers,
        address.user,
        address.password,
        address.ca_pem,
    )
    lines = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
        for key, value in zip(_KEYS, values, strict=True)
        if value
    ]
    write_private(
        path, "# A calrec connection. It holds a password: keep it to yourself.\n" + "".join(lines)
    )
