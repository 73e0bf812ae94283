"""The targets, and whether the results meet them."""

import operator
from dataclasses import dataclass
from typing import Optional

from .results import Results
from .rows import FEATURES, LABELS, PEERS, TLS_PEERS

RELATIONS = {"≥": operator.ge, ">": operator.gt, "≤": operator.le, "<": operator.lt}


@dataclass(frozen=True)
class Finding:
    """One line of the table. Its verdict is met, missed, reported, invalid or not run."""

    work: str
    target: str
    verdict: str
    value: Optional[float] = None  # a ratio, or a reading
    result: str = ""
    basis: str = ""


def _verdict(value: float, relation: str, bound: float) -> str:
    if not relation:
        return "reported"
    return "met" if RELATIONS[relation](value, bound) else "missed"


def _amount(figure: str, value: float) -> str:
    return f"{value:,.0f}/s" if figure == "rate" else f"{value:,.0f} µs"


@dataclass(frozen=True)
class Comparison:
    """A figure of Berth's, over the best of its rivals'. Without a relation it is no target."""

    work: str
    row: str
    server: str
    rivals: tuple[str, ...]
    relation: str = ""
    bound: float = 0
    figure: str = "rate"
    rival_row: Optional[str] = None  # for comparing Berth with itself

    @property
    def _is_to_peers(self) -> bool:
        return self.rivals in (PEERS, TLS_PEERS)

    @property
    def target(self) -> str:
        rival = ("the 1 KiB rate" if self.rival_row else "peer" if self._is_to_peers
                 else "nginx" if self.rivals == ("nginx",) else "floor")
        return f"{self.relation} {self.bound:g}× {rival}" if self.relation else f"(to {rival})"

    def judge(self, results: Results) -> Finding:
        ours = results.rows.get(self.row, {}).get(self.server)
        others = results.rows.get(self.rival_row or self.row, {})
        rivals = {name: others[name].median(self.figure) for name in self.rivals if name in others}
        if ours is None or not rivals:
            return Finding(self.work, self.target, "not run")
        own = ours.median(self.figure)
        figures = {name: value for name, value in rivals.items() if value}
        # A rival without a valid run might have been the best one.
        if not own or len(figures) < len(rivals):
            return Finding(self.work, self.target, "invalid")
        best = (max if self.figure == "rate" else min)(figures, key=figures.__getitem__)
        ratio = own / figures[best]
        basis = f"{_amount(self.figure, own)} to {_amount(self.figure, figures[best])}"
        if self._is_to_peers:
            note = "" if len(rivals) == len(self.rivals) else "; not all ran"
            basis += f" ({LABELS[best]}{note})"
        return Finding(self.work, self.target, _verdict(ratio, self.relation, self.bound), ratio,
                       f"{ratio:.2f}×", basis)


@dataclass(frozen=True)
class Limit:
    """A reading, and the most that it may be."""

    work: str
    reading: str
    unit: str
    bound: Optional[float] = None

    def judge(self, results: Results) -> Finding:
        target = f"≤ {self.bound:g} {self.unit}" if self.bound else ""
        reading = results.readings.get(self.reading)
        if reading is None or reading.problem or reading.value is None:
            return Finding(self.work, target, "invalid" if reading else "not run")
        verdict = _verdict(reading.value, "≤" if self.bound else "", self.bound or 0)
        return Finding(self.work, target, verdict, reading.value,
                       f"{reading.value:,.0f} {self.unit}", reading.detail)


FLOOR, MEMIF_FLOOR = ("floor",), ("floor-memif",)

TARGETS: tuple[Comparison | Limit, ...] = (
    Comparison("1 KiB hits, af_xdp", "1k", "berth", PEERS, "≥", 1.8),
    Comparison("1 KiB hits, af_xdp", "1k", "berth", FLOOR, "≥", 0.9),
    Comparison("Median latency, one connection", "latency", "berth", PEERS, "≤", 0.35, "p50_us"),
    Comparison("p99 latency, 64 connections", "1k", "berth", PEERS, "<", 1, "p99_us"),
    Comparison("1 KiB hits, memif*", "1k", "berth-memif", PEERS, "≥", 12),
    Comparison("1 KiB hits, memif*: the goal", "1k", "berth-memif", PEERS, "≥", 20),
    Comparison("1 KiB hits, memif*", "1k", "berth-memif", MEMIF_FLOOR, "≥", 0.6),
    Comparison("32 KiB hits, memif*", "32k", "berth-memif", PEERS, "≥", 1.5),
    Comparison("32 KiB hits, af_xdp", "32k", "berth", FLOOR, "≥", 0.9),
    Comparison("A connection for each request", "close", "berth", PEERS, ">", 1),
    Comparison("Uncacheable requests", "uncacheable", "berth", ("nginx",), "≥", 1),
    Comparison("Cacheable misses", "misses", "berth", ("nginx",), "≥", 1),
    Comparison("1 KiB hits, sockets", "1k", "berth-sockets", PEERS, "≥", 1),
    Comparison("32 KiB hits, sockets", "32k", "berth-sockets", PEERS, "≥", 1),
    Comparison("1 MiB hits, sockets", "1m", "berth-sockets", PEERS, "≥", 1),
    *(Comparison(f"Ten times the {row}, {wire}", row, server, (server,), "≥", 0.7, rival_row="1k")
      for row in ("objects", "connections")
      for wire, server in (("af_xdp", "berth"), ("memif*", "berth-memif"))),
    Comparison("HTTPS, 1 KiB hits", "https-1k", "berth", TLS_PEERS, "≥", 1.3),
    Comparison("HTTP/2, 1 KiB hits", "h2-1k", "berth", TLS_PEERS, "≥", 1.3),
    Comparison("Full handshakes", "tls-full", "berth", TLS_PEERS, "≥", 1),
    Comparison("Resumed handshakes", "tls-resumed", "berth", TLS_PEERS, "≥", 1),
    Limit("Memory for an idle connection", "idle-memory", "B", 512),
    Limit("Memory for an object", "object-memory", "B", 200),
    *(Limit(f"Hits lost to {title}, {wire}", f"{name}, {server}", "%",
            5 if name == "learners" else 10) for name, title in FEATURES.items()
      for wire, server in (("af_xdp", "berth"), ("memif*", "berth-memif"))),
    Comparison("One hot object, af_xdp", "hot", "berth", PEERS),
    Comparison("One hot object, memif*", "hot", "berth-memif", PEERS),
    Comparison("32 KiB hits, af_xdp", "32k", "berth", PEERS),
    Comparison("1 MiB hits, af_xdp", "1m", "berth", PEERS),
    Comparison("Uncacheable requests", "uncacheable", "berth", PEERS),
    Comparison("Cacheable misses", "misses", "berth", PEERS),
    Comparison("HTTPS, 32 KiB hits", "https-32k", "berth", TLS_PEERS),
    Comparison("HTTP/2, 32 KiB hits", "h2-32k", "berth", TLS_PEERS),
    Comparison("HTTPS, 1 KiB hits, sockets", "https-1k", "berth-sockets", TLS_PEERS),
    Comparison("HTTPS, 32 KiB hits, sockets", "https-32k", "berth-sockets", TLS_PEERS),
    *(Comparison(f"{name} latency beside handshakes", "tls-latency", "berth", TLS_PEERS,
                 figure=figure) for name, figure in (("Median", "p50_us"), ("p99", "p99_us"))),
    Limit("Memory for an idle HTTPS connection", "tls-memory", "B"),
    Limit("Memory for an idle HTTP/2 connection", "h2-memory", "B"),
    Limit("1 KiB hit, ring port", "cycles", "cycles"),
    Limit("One hot object, ring port", "cycles-hot", "cycles"),
)


def judge(results: Results) -> list[Finding]:
    return [target.judge(results) for target in TARGETS]
