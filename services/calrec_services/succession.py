"""Taking charge of a record on a shared bus, where another copy may have had it before."""

from calrec.audit.chain import Broken, chained
from calrec.bus.journal import Journal, journalled
from calrec.folder import Folder
from calrec.keeper import Deposed, Standing, holder
from calrec.store.store import Store


async def take_charge(
    journal: Journal, folder: Folder, store: Store, *, promote: bool = False, force: bool = False
) -> Standing:
    """Catch up from the journal, then claim it. Without `promote`, only if it was ours."""
    standing, latest = Standing.of(folder), await journal.open()
    foreign = latest and latest.holder != holder(folder) and latest.epoch >= standing.epoch
    if promote:
        standing = Standing(max(standing.epoch, latest.epoch if latest else 0) + 1)
    elif standing.standby or foreign:
        Standing(standing.epoch, standby=True).save(folder)
        raise Deposed(
            f"Another copy than {folder.path} is this lab's record. Follow it with `calrec standby "
            "follow`, or take over with `calrec standby promote`."
        )
    head = store.head()
    try:
        store.append(list(chained(await journal.since(head.position), head)))
    except Broken:
        if not force:
            raise Deposed(
                f"This copy ends at position {head.position}, and the bus cannot fill in the rest. "
                "Use a later copy or, to give up what is missing: calrec standby promote --force"
            ) from None
    await journal.append(holder(folder), standing.epoch, store.head().position, journalled([]), 0)
    if promote:
        standing.save(folder)
    return standing
