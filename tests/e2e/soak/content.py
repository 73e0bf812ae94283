"""What the origins have. Every version of every tenant's object has bytes of its own."""

import random
import threading
import time
from dataclasses import dataclass

from harness import Exchange, chunked, pattern, response_bytes

KIB, MIB = 1 << 10, 1 << 20
LARGEST = 50 * MIB
TENANTS = [f"t{number}" for number in range(8)]
GROUPS = 8  # folders, which are also the tags
LANGUAGES = ("en", "fr", "de")
# How an origin treats an object, each as often as it is listed.
MANNERS = ("plain",) * 6 + ("chunked", "no-store", "brief", "varies", "no-ranges", "silent")


@dataclass
class Item:
    tenant: str
    number: int
    size: int
    manner: str
    version: int = 0
    purged_below: int = 0   # no response may have an older version
    troubled: float = 0     # when its origin last misbehaved, or will have stopped doing so

    @property
    def path(self) -> str:
        """The same for every tenant, so that a mix-up would go unnoticed by all but the bytes."""
        return f"/g{self.number % GROUPS}/{self.number}"


def _size(chance: random.Random, number: int) -> int:
    edges = [0, 1, 4 * KIB, 4 * KIB + 1, 64 * KIB + 1, MIB, MIB + 1]
    if number % 20 == 7:
        return edges[number // 20 % len(edges)]
    if number == 150:
        return LARGEST
    return int(2 ** chance.uniform(17, 23) if number % 20 == 13 else 2 ** chance.uniform(4, 16))


class Content:
    """The items, and an origin's handler for them that fails `fault_rate` of the time."""

    def __init__(self, seed: int, count: int = 400) -> None:
        chance = random.Random(f"content {seed}")
        self._pool = memoryview(pattern(LARGEST + 8 * MIB, seed))
        self._chance = random.Random(f"origin {seed}")
        self._lock = threading.Lock()
        self.fault_rate, self.faults = 0.0, 0
        self.items = {tenant: [Item(tenant, number, _size(chance, number), chance.choice(MANNERS))
                               for number in range(count)] for tenant in TENANTS}

    def name(self, item: Item, version: int, language: str) -> str:
        return f"{item.tenant}-{item.number}-{version}-{language * (item.manner == 'varies')}"

    def body(self, item: Item, name: str) -> memoryview:
        start = random.Random(name).randrange(len(self._pool) - item.size)
        return self._pool[start:start + item.size]

    def change(self, items: list[Item]) -> None:
        """A response that is being put together from slices may now be cut."""
        for item in items:
            item.version += 1
            item.troubled = max(item.troubled, time.monotonic())

    def _headers(self, item: Item, name: str) -> dict[str, str]:
        headers = {"ETag": f'"{name}"', "Surrogate-Key": f"g{item.number % GROUPS}"}
        if item.manner != "silent":
            headers["Cache-Control"] = {"no-store": "no-store", "brief": "max-age=1"}.get(
                item.manner, "max-age=3600")
        if item.manner == "varies":
            headers["Vary"] = "Accept-Language"
        return headers

    def _misbehave(self, exchange: Exchange, item: Item, whole: bytes) -> None:
        with self._lock:
            self.faults += 1
            cut = self._chance.choice([0, 10, self._chance.randrange(len(whole))])
            stall, reset = self._chance.choice([0, 0, 0.3, 1.5]), self._chance.random() < 0.5
        item.troubled = time.monotonic() + 60
        try:
            exchange.send(whole[:cut])
            time.sleep(stall)
        finally:
            item.troubled = time.monotonic()
            exchange.close(reset)

    def answer(self, exchange: Exchange) -> None:
        tenant = exchange.headers["Host"].partition(".")[0]
        item = self.items[tenant][int(exchange.path.rpartition("/")[2])]
        name = self.name(item, item.version, exchange.headers["Accept-Language"])
        headers, body = self._headers(item, name), self.body(item, name)
        if self._chance.random() < self.fault_rate:
            self._misbehave(exchange, item, response_bytes(bytes(body[:MIB]), {
                **headers, "Content-Length": len(body)})[:-1])
        elif exchange.headers.get("If-None-Match") == headers["ETag"]:
            exchange.respond(b"", headers, 304)
        elif item.manner == "chunked" and exchange.method == "GET":
            exchange.send(response_bytes(b"", {**headers, "Transfer-Encoding": "chunked"}))
            for start in range(0, len(body), 50_000):
                exchange.send(chunked(body[start:start + 50_000], last=False))
            exchange.send(chunked())
        elif item.manner in ("no-ranges", "chunked"):
            exchange.respond(body, headers)
        else:
            exchange.respond_in_ranges(body, headers)
