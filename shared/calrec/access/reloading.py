"""Making the servers take up a new list of users, and confirming that each has."""

import asyncio
import dataclasses
import json
import subprocess

import nats

from calrec.access.roster import Roster
from calrec.base.errors import CalrecError
from calrec.bus.address import Address
from calrec.bus.client import Bus
from calrec.site.folder import Folder


def apply(folder: Folder, witness: Address) -> dict[str, str | None]:
    """For each server, why it does not have the new list; None if it has."""
    roster = Roster(folder)
    if folder.bus_distribute:
        command = [*folder.bus_distribute, str(roster.for_servers / "users.conf")]
        # Its failure shows below, as the servers that lack the file.
        subprocess.run(command, cwd=folder.path, stdin=subprocess.DEVNULL, stdout=2, check=False)

    async def everywhere() -> list[str | None]:
        return await asyncio.gather(*(_reload(s, roster.system, witness) for s in witness.servers))

    return dict(zip(witness.servers, asyncio.run(everywhere()), strict=True))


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
        await (await Bus.connect(dataclasses.replace(witness, servers=(server,)))).close()
    except CalrecError:
        return "It reloaded, but its users.conf is not the new one."
    return None
