"""One connection to the bus: sending to the recorder, asking workers, and answering.

It never reconnects by itself. Whoever holds it makes a new one and starts over, which is safe
because every message can be sent twice, and leaves no subscription to be restored.
"""

import asyncio
import contextlib
import json
import logging
import ssl
import uuid
from collections.abc import Awaitable, Callable, Coroutine, Iterator, Mapping
from contextvars import ContextVar
from typing import Any, Self

import msgspec
import nats
from nats.aio.client import Client
from nats.aio.msg import Msg
from nats.aio.subscription import Subscription

from calrec.base.errors import CalrecError
from calrec.base.identity import Identity
from calrec.bus.address import MAX_BODY, PART_HEADER, RECEIPT_HEADER, Address, Subjects, sender_of
from calrec.record.events.receipt import Receipt

log = logging.getLogger(__name__)
# asyncio says this of every TLS connection that nats-py closes, and it is harmless.
logging.getLogger("asyncio").addFilter(lambda record: "eof_received" not in str(record.msg))

HEARTBEAT_S = 2.0  # from a worker that is still busy with an answer
ANSWER_S = 10.0
ACK_S = 5.0
RECEIPT_S = 15.0
MAX_PENDING_BYTES = 512 << 20

Handler = Callable[..., Awaitable[bytes]]
Gate = Callable[[Identity], Awaitable[None]]  # raises for one who is to get no answer
ASKER: ContextVar[Identity] = ContextVar("asker")  # for a handler that needs to know


class Unavailable(CalrecError):
    """The bus or a worker did not answer. Trying again later may succeed."""


def stay_cancelled() -> None:
    """nats-py swallows a cancellation that meets it while it flushes."""
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError


class Bus:
    def __init__(self, address: Address) -> None:
        self.address = address
        self.subjects = Subjects(address.lab)
        self.nats = Client()
        self.lost = asyncio.Event()
        self._replies = f"{self.subjects.replies(address.identity)}.{uuid.uuid4().hex}"
        self._waiting: dict[str, asyncio.Queue[Msg | None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._fault: Exception | None = None

    @classmethod
    async def connect(cls, address: Address) -> Self:
        bus = cls(address)
        try:
            if exposed := address.exposed():
                raise CalrecError(f"A bus off this machine needs TLS. Write tls://{exposed[0]}.")
            tls = ssl.create_default_context(cadata=address.ca_pem) if address.ca_pem else None
            await bus.nats.connect(
                list(address.servers),
                user=address.user,
                password=address.password,
                tls=tls,
                tls_handshake_first=bool(tls),  # so that nobody can talk it down to plain text
                name=str(address.identity),
                inbox_prefix=bus.subjects.replies(address.identity),
                allow_reconnect=False,
                max_reconnect_attempts=1,
                reconnect_time_wait=0,
                ping_interval=5,
                max_outstanding_pings=4,
                error_cb=bus._on_error,
                closed_cb=bus._on_lost,
                disconnected_cb=bus._on_lost,
            )
            await bus.subscribe(f"{bus._replies}.*", bus._on_reply)
            bus._start(bus._watch())
        except (OSError, ValueError, nats.errors.Error) as error:
            cause = str(bus._fault or error) or "no answer"
            if "authorization" in cause.lower():
                raise CalrecError(f"The bus at {address} refuses these credentials.") from None
            raise Unavailable(f"Cannot reach the bus at {address}: {cause}.") from None
        return bus

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await self._on_lost()
        with contextlib.suppress(OSError, nats.errors.Error):
            await asyncio.wait_for(self.nats.close(), 2)

    async def subscribe(self, subject: str, take: Callable[[Msg], Awaitable[None]]) -> Subscription:
        return await self.nats.subscribe(subject, cb=take, pending_bytes_limit=MAX_PENDING_BYTES)

    async def publish(
        self, subject: str, body: bytes, reply: str = "", headers: dict[str, str] | None = None
    ) -> None:
        if self.lost.is_set():
            raise Unavailable(f"Lost the bus at {self.address}.")
        try:
            await self.nats.publish(subject, body, reply, headers)
        except (OSError, nats.errors.Error) as error:
            raise Unavailable(f"Lost the bus at {self.address}: {error}.") from None
        stay_cancelled()

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)

    async def _watch(self) -> None:
        """When a TLS connection is reset, nats-py can close without calling back."""
        while self.nats.is_connected:
            await asyncio.sleep(0.5)
        await self._on_lost()

    async def _on_error(self, error: Exception) -> None:
        self._fault = error
        log.debug("bus error: %s", error)

    async def _on_lost(self) -> None:
        self.lost.set()
        for queue in self._waiting.values():
            queue.put_nowait(None)

    async def _on_reply(self, message: Msg) -> None:
        if queue := self._waiting.get(message.subject):
            queue.put_nowait(message)

    @contextlib.contextmanager
    def _mailbox(self) -> Iterator[str]:
        subject = f"{self._replies}.{uuid.uuid4().hex}"
        self._waiting[subject] = asyncio.Queue()
        try:
            yield subject
        finally:
            del self._waiting[subject]

    async def _next(self, mailbox: str, seconds: float, who: str) -> Msg:
        try:
            async with asyncio.timeout(seconds):
                message = await self._waiting[mailbox].get()
        except TimeoutError:
            raise Unavailable(f"The {who} did not answer within {seconds:.0f} s.") from None
        if message is None:
            raise Unavailable(f"Lost the bus at {self.address}.")
        if (message.headers or {}).get("Status") == "503":
            raise Unavailable(f"The {who} is not running. Start it with `calrec up`.")
        return message

    async def submit(self, body: bytes) -> Receipt:
        """Put a message in the inbox, and wait for the recorder's receipt."""
        starts = range(0, max(len(body), 1), MAX_BODY)
        with self._mailbox() as receipts:
            headers = {RECEIPT_HEADER: ".".join(receipts.split(".")[-2:])}
            for number, start in enumerate(starts, 1):
                part = {PART_HEADER: f"{number}/{len(starts)}"} if len(starts) > 1 else {}
                await self._enqueue(body[start : start + MAX_BODY], headers | part)
            receipt = await self._next(receipts, RECEIPT_S + len(starts), "recorder")
        return msgspec.json.decode(receipt.data, type=Receipt)

    async def _enqueue(self, body: bytes, headers: dict[str, str]) -> None:
        with self._mailbox() as acks:
            await self.publish(self.subjects.inbox(self.address.identity), body, acks, headers)
            ack = json.loads((await self._next(acks, ACK_S, "inbox")).data)
        if "error" in ack:
            raise Unavailable(f"The inbox is not taking messages: {ack['error']['description']}.")

    async def ask(self, worker: str, question: str, /, **arguments: Any) -> bytes:
        request = json.dumps({"question": question, "arguments": arguments}).encode()
        parts: list[bytes] = []
        with self._mailbox() as mailbox:
            await self.publish(self.subjects.ask(worker, self.address.identity), request, mailbox)
            while True:
                seconds = ACK_S if question == "ping" else ANSWER_S
                message = await self._next(mailbox, seconds, f"{worker} worker")
                status, number, total = (message.headers or {})[PART_HEADER].split("/")
                if status == "busy":
                    continue
                if status != "ok":
                    raise (Unavailable if status == "later" else CalrecError)(message.data.decode())
                parts.append(message.data)
                if int(number) != len(parts):
                    raise Unavailable(f"Part of the {worker} worker's answer was lost.")
                if number == total:
                    return b"".join(parts)

    async def serve(
        self, worker: str, handlers: Mapping[str, Handler], gate: Gate | None = None
    ) -> Subscription:
        """Answer questions. Doubles of a worker share them out."""

        async def take(message: Msg) -> None:
            self._start(self._answer(message, handlers, gate))

        subscription = await self.nats.subscribe(self.subjects.ask(worker), queue=worker, cb=take)
        await self.nats.flush()
        return subscription

    async def _answer(
        self, message: Msg, handlers: Mapping[str, Handler], gate: Gate | None
    ) -> None:
        # A worker may publish where its asker may not, so it must not be steered by a reply subject.
        if not message.reply.startswith(self.subjects.replies_to(message.subject) + "."):
            return
        try:
            ASKER.set(sender_of(message.subject))
            if gate:
                await gate(ASKER.get())
            request = json.loads(message.data)
            working = asyncio.ensure_future(handlers[request["question"]](**request["arguments"]))
            while not (await asyncio.wait([working], timeout=HEARTBEAT_S))[0]:
                await self.publish(message.reply, b"", headers={PART_HEADER: "busy/0/0"})
            status, body = "ok", working.result()
        except CalrecError as error:
            status, body = "later" if isinstance(error, Unavailable) else "no", str(error).encode()
        except (ValueError, TypeError, KeyError) as error:
            status, body = "no", f"Malformed question: {error!r}.".encode()
        except Exception as error:
            log.exception("could not answer %s", sender_of(message.subject))
            status, body = "later", f"The worker failed: {error}".encode()
        starts = range(0, max(len(body), 1), MAX_BODY)
        with contextlib.suppress(Unavailable, nats.errors.Error):  # The asker will ask again.
            for number, start in enumerate(starts, 1):
                headers = {PART_HEADER: f"{status}/{number}/{len(starts)}"}
                await self.publish(message.reply, body[start : start + MAX_BODY], headers=headers)
                if number < len(starts):
                    await self.nats.flush()
