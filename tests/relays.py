"""A TCP relay on loopback that stands in for a slow, hesitant or broken network."""

import contextlib
import socket
import threading
import time

TLS_HANDSHAKE = b"\x16"


class Relay:
    """Carries at most `bytes_per_s` each way, and holds back the start of TLS by `pause_s`."""

    def __init__(self, port, bytes_per_s=None, pause_s=0):
        self._target, self._bytes_per_s, self._pause_s = port, bytes_per_s, pause_s
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets, self._cut = [], False
        self.port = self._listener.getsockname()[1]
        self.sent = bytearray()  # by the clients, as a listener on the network would see it

    def _accept(self):
        with contextlib.suppress(OSError):  # The listener has been closed.
            while True:
                client = self._listener.accept()[0]
                try:
                    server = socket.create_connection(("127.0.0.1", self._target))
                except OSError:
                    client.close()
                    continue
                self._sockets += [client, server]
                for ends in ((client, server, True), (server, client, False)):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink, from_client):
        pause_s = self._pause_s if from_client else 0
        with contextlib.suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(8192):
                if data.startswith(TLS_HANDSHAKE):
                    time.sleep(pause_s)
                    pause_s = 0
                if self._bytes_per_s:
                    time.sleep(len(data) / self._bytes_per_s)
                if from_client:
                    self.sent += data
                if not self._cut:
                    sink.sendall(data)
        _hang_up(sink)
        source.close()

    def cut(self):
        """From now on all that is sent vanishes, and neither end is told."""
        self._cut = True

    def mend(self):
        """The connections that were cut are ended, and new ones work."""
        while self._sockets:
            _hang_up(self._sockets.pop())
        self._cut = False

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _hang_up(self._listener)
        self._listener.close()
        self.mend()


def _hang_up(connection):
    with contextlib.suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)
