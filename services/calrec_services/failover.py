"""Taking charge of a record on a shared bus, where another copy may have had it before."""

import contextlib
from dataclasses import dataclass

from calrec.actions.restoring import decide_loss, start_afresh
from calrec.audit.chain import Broken, chained
from calrec.bus.journal import Entry, Journal, journalled
from calrec.lab.continuity import Loss, Sighting, find_loss
from calrec.record.store.interface import Head
from calrec.record.store.store import Store
from calrec.site.folder import Folder
from calrec.site.leadership import Deposed, Leadership, holder
from calrec.site.witness import seen_in

_JOURNAL = "the bus's journal"


@dataclass(frozen=True)
class Takeover:
    leadership: Leadership
    from_journal: int  # events
    given_up: Loss | None


async def take_charge(
    journal: Journal, folder: Folder, store: Store, *, promote: bool = False, force: bool = False
) -> Takeover:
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
    before = store.head().position
    loss = find_loss(folder, store, await _catch_up(journal, latest, store))
    after, name = store.head().position, holder(folder)
    if loss is None:
        await journal.append(name, leadership.epoch, after, journalled([]), 0)
    elif force:
        recorder, batch = decide_loss(store, loss, None, "This copy was promoted by force.")
        events = batch.events
        await journal.append(name, leadership.epoch, after, journalled(events), len(events))
        recorder.commit(batch)
        start_afresh(folder, events)
    else:
        raise Deposed(
            f"{loss}\nThe bus cannot fill them in. Use a later copy or, to give up what is "
            "missing: calrec standby promote --force"
        )
    if promote:
        leadership.save(folder)
    return Takeover(leadership, after - before, loss)


async def _catch_up(journal: Journal, latest: Entry | None, store: Store) -> list[Sighting]:
    """Append what follows from the store's head. Gives what the journal shows beyond that."""
    head = store.head()
    lacking = await journal.beyond(lambda e: store.head(e.position) == (e.position, e.hash))
    with contextlib.suppress(Broken):
        store.append(list(chained(lacking, head)))
        lacking = []
    if lacking:
        first, last = lacking[0], lacking[-1]
        diverged = first.position <= head.position + 1
        seen = list(seen_in(lacking))
        return [Sighting(_JOURNAL, Head(last.position, last.hash), seen, diverged)]
    if latest and latest.after > store.head().position:  # from before the journal was begun
        return [Sighting(_JOURNAL, Head(latest.after, ""), [])]
    return []
