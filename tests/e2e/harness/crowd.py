"""Many clients that are all waiting before the origin answers any."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Callable

from lab import wait_until

from .client import Connection
from .edge import Edge
from .message import Fields

FRESH = {"Cache-Control": "max-age=3600"}


class Gate:
    """Holds an origin's handlers until the test opens it."""

    def __init__(self) -> None:
        self._reached, self._open = threading.Event(), threading.Event()

    def hold(self) -> None:
        self._reached.set()
        assert self._open.wait(60), "the gate was never opened"

    def wait_for_arrival(self) -> None:
        assert self._reached.wait(20), "the origin never reached the gate"

    def open(self) -> None:
        self._open.set()


def crowd(edge: Edge, target: str, count: int, method: str = "GET",
          headers: Callable[[int], Fields] = lambda number: ()) -> list[Connection]:
    """Sends a request on each of `count` connections, and returns once Berth has them all."""
    expected = edge.counter("http_requests") + count
    with ThreadPoolExecutor(50) as threads:  # one by one, each would wait for the worker's turn
        clients = list(threads.map(lambda _: edge.connect(), range(count)))
    for number, client in enumerate(clients):
        client.send_request(method, target, headers(number))
    wait_until(lambda: edge.counter("http_requests") >= expected, f"{count} requests to arrive")
    return clients
