"""Clients of every protocol, which check each byte and each failure."""

import collections
import contextlib
import random
import re
import threading
import time
from dataclasses import dataclass, field
from typing import Optional

from harness import Connection, Edge, Response

from .content import LANGUAGES, TENANTS, Content, Item

PATIENCE = 90  # seconds of silence after which a response counts as lost
AFTERMATH = 5  # seconds for which a fault may still be the cause of a failure


@dataclass
class Tally:
    counts: collections.Counter[str] = field(default_factory=collections.Counter)
    violations: list[str] = field(default_factory=list)
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def add(self, name: str, amount: int = 1) -> None:
        with self._lock:
            self.counts[name] += amount


@dataclass
class Question:
    item: Item
    method: str
    language: str
    part: Optional[range]
    oldest: int  # the version that a purge which has returned leaves allowed
    began: float

    @property
    def headers(self) -> dict[str, str]:
        headers = {"Accept-Language": self.language}
        if self.part:
            headers["Range"] = f"bytes={self.part.start}-{self.part.stop - 1}"
        return headers


def version_of(response: Response) -> int:
    return int(response.headers["ETag"].split("-")[2])


def wrong_in(content: Content, question: Question, response: Response) -> Optional[str]:
    """What is wrong with a 200 or 206, which may have been cut short."""
    item, name = question.item, response.headers["ETag"].strip('"')
    if name.partition("-")[0] != item.tenant:
        return f"a response from another tenant: {name}"
    if name != content.name(item, version_of(response), question.language):
        return f"another object or variant: {name}"
    if version_of(response) < question.oldest:
        return f"served after its purge returned: {name}"
    wanted = content.body(item, name)
    if response.status == 206:
        first, last, size = map(int, re.findall(r"\d+", response.headers["Content-Range"]))
        if (range(first, last + 1), size) != (question.part, item.size):
            return f"another range: {response.headers['Content-Range']}"
        wanted = wanted[first:last + 1]
    if question.method == "HEAD":
        wanted = wanted[:0]
    if response.body != bytes(wanted if response.complete else wanted[:len(response.body)]):
        return f"wrong bytes in {name}"
    return None


class Client(threading.Thread):
    def __init__(self, edge: Edge, content: Content, tally: Tally, protocol: str, seed: object,
                 pause: float) -> None:
        super().__init__(daemon=True)
        self._edge, self._content, self._tally, self._protocol = edge, content, tally, protocol
        self._chance, self._pause = random.Random(f"client {seed}"), pause
        self.must_stop = threading.Event()

    def _question(self, tenant: str) -> Question:
        chance, items = self._chance, self._content.items[tenant]
        item, part = items[int(len(items) ** chance.random()) - 1], None
        if chance.random() < 0.05:  # the tail has the largest
            item = chance.choice(items)
        if item.size and chance.random() < (0.7 if item.size > 1 << 22 else 0.15):
            start = chance.randrange(item.size)
            part = range(start, min(item.size, start + int(2 ** chance.uniform(0, 22))))
        return Question(item, "HEAD" if chance.random() < 0.03 else "GET",
                        chance.choice(LANGUAGES), part, item.purged_below, time.monotonic())

    def _fail(self, question: Question, how: str) -> None:
        if question.item.troubled > question.began - AFTERMATH:
            self._tally.add("failures that an origin caused")
        else:
            self._tally.violations.append(f"{how} without a cause: {self._protocol}, {question}")

    def _judge(self, question: Question, response: Response) -> bool:
        """Whether the connection is fit for more."""
        self._tally.add(f"responses over {self._protocol}")
        self._tally.add("bytes checked", len(response.body))
        if response.status not in (200, 206):
            self._fail(question, f"{response.status} {response.body[:100]!r}")
        elif wrong := wrong_in(self._content, question, response):
            self._tally.violations.append(f"{wrong}: {self._protocol}, {question}, {response}")
        elif not response.complete and version_of(response) < question.item.version:
            self._tally.add("cuts where the origin had changed the object")
        elif not response.complete:
            self._fail(question, f"a cut after {len(response.body)} bytes of {response}")
        else:
            self._tally.add("hits", response.hit)
            self._tally.add("ranges", response.status == 206)
        return response.complete and response.headers.get("Connection") != "close"

    def _ask(self, connection: Connection, tenant: str) -> bool:
        """A few requests at once: pipelined, or as streams. Returns whether to go on."""
        asked = []
        for _ in range(self._chance.choice([1, 1, 1, 4])):
            question = self._question(tenant)
            connection.send_request(question.method, question.item.path, question.headers)
            asked.append((question, getattr(connection, "current", None)))
        if self._chance.random() < 0.02:
            self._tally.add("clients that left")
            with contextlib.suppress(EOFError, OSError):
                connection.read_head()
                connection.reset()
            return False
        for question, stream in asked:
            try:
                reader = connection.select(stream) if stream else connection
                response = reader.read_response(question.method)
            except (EOFError, OSError) as error:
                self._fail(question, repr(error))
                return False
            if not self._judge(question, response):
                return False
        return True

    def _visit(self) -> None:
        tenant = self._chance.choice(TENANTS)
        with self._edge.client(f"{tenant}.example", self._protocol, timeout=PATIENCE) as connection:
            for _ in range(self._chance.randrange(1, 40)):
                if self.must_stop.wait(self._pause) or not self._ask(connection, tenant):
                    break

    def run(self) -> None:
        while not self.must_stop.is_set():
            try:
                self._visit()
            except Exception as error:
                self._tally.violations.append(f"a client over {self._protocol} failed: {error!r}")
                self.must_stop.wait(1)
