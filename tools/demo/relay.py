"""Brings a port on a namespace's loopback to the host's, where the user's browser is."""

import contextlib
import socket
import threading

from lab import HOST, Lab, Namespace


def _copy(source: socket.socket, sink: socket.socket) -> None:
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_WR)


class Relay:
    """Listens at `port` on 127.0.0.1 until the lab ends."""

    def __init__(self, lab: Lab, namespace: Namespace, inner_port: int) -> None:
        self._namespace, self._inner_port = namespace, inner_port
        self._listener = HOST.listen()
        self.port = int(self._listener.getsockname()[1])
        lab.defer(self._listener.close)
        lab.defer(lambda: self._listener.shutdown(socket.SHUT_RDWR))  # which ends an accept
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                outer = self._listener.accept()[0]
                threading.Thread(target=self._join, args=[outer], daemon=True).start()

    def _join(self, outer: socket.socket) -> None:
        with contextlib.suppress(OSError), outer:
            with self._namespace.connect("127.0.0.1", self._inner_port) as inner:
                inner.settimeout(None)
                answers = threading.Thread(target=_copy, args=[inner, outer], daemon=True)
                answers.start()
                _copy(outer, inner)
                answers.join()
