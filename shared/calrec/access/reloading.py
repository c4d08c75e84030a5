"""Making the servers take up a new list of users, and confirming that each has."""

import asyncio
import dataclasses
import json
import subprocess
from pathlib import Path

import nats

from calrec.access.roster import Roster
from calrec.base.errors import CalrecError
from calrec.bus.address import Address
from calrec.bus.client import Bus
from calrec.site.folder import Folder


def apply(folder: Folder, witness: Address) -> dict[str, str | None]:
    """For each server, why it does not have the new list; None if it has."""
    roster = Roster(folder)
    failure = _distribute(folder, roster.users_file)

    async def everywhere() -> list[str | None]:
        return await asyncio.gather(*(_reload(s, roster.system, witness) for s in witness.servers))

    faults = [fault and fault + failure for fault in asyncio.run(everywhere())]
    return dict(zip(witness.servers, faults, strict=True))


def _distribute(folder: Folder, users_file: Path) -> str:
    """What went wrong, if anything. Some servers may have the file even so."""
    if not folder.bus_distribute:
        return ""
    command = [*map(str, folder.bus_distribute), str(users_file)]
    try:
        status = subprocess.call(command, cwd=folder.path, stdin=subprocess.DEVNULL, stdout=2)
    except OSError as error:
        return f" `distribute` in calrec.toml could not run {command[0]}: {error.strerror}."
    return f" `distribute` in calrec.toml ended with exit status {status}." if status else ""


async def _reload(server: str, system: Address, witness: Address) -> str | None:
    try:
        bus = await Bus.connect(dataclasses.replace(system, servers=(server,)))
    except CalrecError as error:
        return str(error)
    try:
        subject = f"$SYS.REQ.SERVER.{bus.nats._server_info['server_id']}.RELOAD"
        if refusal := json.loads((await bus.nats.request(subject, timeout=10)).data).get("error"):
            return f"It could not reload: {refusal['description']}."
    except nats.errors.Error as error:
        return f"It did not reload: {error}."
    finally:
        await bus.close()
    try:
        only_there = dataclasses.replace(witness, servers=(server,))
        await (await Bus.connect(only_there, listening=False)).close()
    except CalrecError:
        return "It reloaded, but its users.conf is not the new one."
    return None
