"""One soak, from the daemon's start to the last reference coming back."""

import time
from dataclasses import dataclass, field
from typing import Callable

from harness import Edge
from lab import Authority, Lab, LabError, RoutedWire, wait_until

from .clients import Client, Tally
from .content import MIB, TENANTS, Content
from .faults import Faults, tenants

PROTOCOLS = ("http", "https", "http2")
ORIGIN_FAULT_RATE = 0.01
FAULT_PAUSE = 0.4
# All are zero in a daemon without clients or objects.
GAUGES = ("tcp_memory_bytes", "port_mbufs_held", "port_holds", "cache_pins", "cache_arena_bytes",
          "cache_transient_bytes")
# The heap keeps freed pages for some seconds, and each worker's ring for the access log is
# touched only as it fills.
MEMORY_ALLOWANCE = 32 * MIB


@dataclass
class Plan:
    seconds: float
    seed: int = 1
    workers: int = 3
    clients: int = 12
    pause: float = 0  # of a client, between its requests
    judges_memory: bool = True
    say: Callable[[str], None] = lambda words: None


@dataclass
class Report:
    tally: Tally = field(default_factory=Tally)
    resident: list[int] = field(default_factory=list)  # bytes, after each fault

    def memory_by_quarter(self) -> list[int]:
        """The lowest of each: bodies in passing come and go, and a leak lifts the floor."""
        size = max(1, len(self.resident) // 4)
        return [min(self.resident[start:start + size] or [0]) for start in range(0, 4 * size, size)]


def _start(lab: Lab, plan: Plan, wire: RoutedWire, content: Content) -> Edge:
    authority = Authority(lab)
    certificate = authority.issue("*.example", *(f"{name}.example" for name in TENANTS)).config
    edge = Edge(lab, {"cache": {"size": "192MiB", "slice": "256KiB"}, "state_dir": "state",
                      "allocation": {"policy": "guided-sarsa", "interval": "100ms"},
                      "tenants": tenants(TENANTS, certificate)},
                wire, plan.workers, "https", authority)
    edge.origin.keeps_requests = False
    for item in content.items[TENANTS[0]]:
        edge.origin.route(item.path, content.answer)
    return edge


def _check_everything_is_back(edge: Edge, tally: Tally) -> None:
    def left() -> dict[str, int]:
        counters = edge.berth.counters()
        return {**edge.open_connections(), **{name: counters[name] for name in GAUGES
                                              if counters[name]}}

    def empty() -> bool:
        for tenant in TENANTS:
            edge.berth.api("/v1/purge", {"tenant": tenant})
        return not left()

    edge.berth.api("/v1/drain", {})  # or a client whose reset was lost would idle for a minute
    try:
        wait_until(empty, timeout=120)
    except LabError:
        tally.violations.append(f"not everything came back: {left()}")


def soak(lab: Lab, plan: Plan) -> Report:
    report, content, wire = Report(), Content(plan.seed), RoutedWire(lab)
    tally, edge = report.tally, _start(lab, plan, wire, content)
    faults = Faults(edge, wire, content, tally, plan.seed)
    clients = [Client(edge, content, tally, PROTOCOLS[number % 3], (plan.seed, number), plan.pause)
               for number in range(plan.clients)]
    content.fault_rate = ORIGIN_FAULT_RATE
    began = said = time.monotonic()
    try:
        for client in clients:
            lab.defer(client.must_stop.set)
            client.start()
        while not tally.violations and (time.monotonic() - began < plan.seconds or any(
                not tally.counts[kind.replace("_", " ")] for kind in Faults.KINDS)):
            faults.inject()
            report.resident.append(edge.berth.process.resident_bytes())
            time.sleep(FAULT_PAUSE)
            if time.monotonic() - said > 60:
                said = time.monotonic()
                plan.say(f"{said - began:5.0f} s: {tally.counts['bytes checked'] // MIB:,} MiB "
                         f"checked, {report.resident[-1] // MIB} MiB resident")
    finally:
        for client in clients:
            client.must_stop.set()
    content.fault_rate = 0
    faults.end()
    for client in clients:
        client.join()
    tally.add("origin resets and stalls", content.faults)
    _check_everything_is_back(edge, tally)
    quarters = report.memory_by_quarter()
    if plan.judges_memory and quarters[3] > quarters[1] + MEMORY_ALLOWANCE:
        tally.violations.append(f"memory grew: {[size // MIB for size in quarters]} MiB")
    return report
