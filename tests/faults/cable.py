"""The network between benches and bus, as loopback relays that can be cut."""

import asyncio
import contextlib

from calrec.bus.link import LoopThread


class Cable:
    def __init__(self, targets):
        self._thread, self._writers, self._cut = LoopThread(), set(), False
        self.ports = [self._thread.run(self._relay(target)) for target in targets]

    async def _relay(self, target):
        async def carry(reader, writer):
            self._writers.add(writer)
            with contextlib.suppress(OSError):
                while data := await reader.read(1 << 16):
                    if not self._cut:  # else it vanishes, and neither end is told
                        writer.write(data)
                        await writer.drain()
            self._writers.discard(writer)
            writer.close()

        async def accept(reader, writer):
            with contextlib.suppress(OSError, asyncio.CancelledError):
                far_reader, far_writer = await asyncio.open_connection("127.0.0.1", target)
                await asyncio.gather(carry(reader, far_writer), carry(far_reader, writer))
            writer.close()

        server = await asyncio.start_server(accept, "127.0.0.1", 0)
        return server.sockets[0].getsockname()[1]

    def cut(self):
        self._cut = True

    def mend(self):
        async def reset():
            for writer in self._writers:
                writer.transport.abort()
            self._cut = False

        self._thread.run(reset())

    def close(self):
        self._thread.close()
