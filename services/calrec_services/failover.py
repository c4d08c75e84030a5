"""Taking charge of a record on a shared bus, where another copy may have had it before."""

from calrec.audit.chain import Broken, chained
from calrec.bus.journal import Journal, journalled
from calrec.record.store.store import Store
from calrec.site.folder import Folder
from calrec.site.leadership import Deposed, Leadership, holder


async def take_charge(
    journal: Journal, folder: Folder, store: Store, *, promote: bool = False, force: bool = False
) -> Leadership:
    """Catch up from the journal, then claim it. Without `promote`, only if it was ours."""
    leadership, latest = Leadership.of(folder), await journal.open()
    foreign = latest and latest.holder != holder(folder) and latest.epoch >= leadership.epoch
    if promote:
        leadership = Leadership(max(leadership.epoch, latest.epoch if latest else 0) + 1)
    elif leadership.standby or foreign:
        Leadership(leadership.epoch, standby=True).save(folder)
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
    await journal.append(holder(folder), leadership.epoch, store.head().position, journalled([]), 0)
    if promote:
        leadership.save(folder)
    return leadership
