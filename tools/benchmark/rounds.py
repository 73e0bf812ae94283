"""Starts the servers, and gives them turns at each row."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Mapping, Optional

from lab import Lab, LabError

from . import peers
from .clients import Wrk
from .machine import PROFILE_DELAY_SECONDS, PROFILE_SECONDS, Cpus, profiling
from .results import Results, Sample
from .rows import LABELS, PEERS, SIDE_BY_SIDE, Row
from .secure import Secure
from .servers import CACHE_BYTES, BerthServer, Floor, Memif, Server, Veth, berth_config


@dataclass(frozen=True)
class Plan:
    rows: tuple[str, ...]  # the probes too
    servers: tuple[str, ...]
    rounds: int
    seconds: float
    cpus: Cpus
    profiles: Optional[Path] = None  # the folder for them, if they are wanted
    left_out: tuple[tuple[str, str], ...] = ()  # pairs of a row and a server

    def servers_of(self, row: Row) -> list[str]:
        return [name for name in row.servers if name in self.servers and row.name in self.rows
                and (row.name, name) not in self.left_out]


def say(words: str) -> None:
    print(words, file=sys.stderr, flush=True)


def link_for(lab: Lab, cpus: Cpus, wrk: Wrk, name: str,
             secure: Optional[Secure] = None) -> Veth | Memif:
    if name.endswith("memif"):
        return Memif(lab, cpus)
    return Veth(lab, cpus, wrk, "af_xdp" if name in ("berth", "floor") else "sockets", secure)


def _start(lab: Lab, cpus: Cpus, wrk: Wrk, name: str, secure: Secure) -> Server:
    link = link_for(lab, cpus, wrk, name, secure)
    if name in PEERS and isinstance(link, Veth):
        return peers.start(lab, link, name)
    if name.startswith("floor"):
        return Floor(lab, link)
    return BerthServer(lab, link, berth_config(link, CACHE_BYTES))


def _measure(server: Server, row: Row, seconds: float) -> Sample:
    try:
        return server.measure(row, seconds)
    except LabError as error:
        return Sample(problem=" ".join(str(error).split()))


def run_row(lab: Lab, plan: Plan, row: Row, servers: Mapping[str, Server],
            results: Results) -> None:
    """Each round begins with another server, so that drift and order favour none."""
    names = list(servers)
    for number in range(plan.rounds):
        first = number * len(names) // plan.rounds
        for name in names[first:] + names[:first]:
            sample = _measure(servers[name], row, plan.seconds)
            results.add(row.name, name, sample)
            say(f"{row.name:<12} round {number + 1}/{plan.rounds}  {LABELS[name]:<15} "
                + (f"invalid: {sample.problem}" if sample.problem else f"{sample.rate:>11,.0f}/s"))
    for name, server in servers.items():
        if plan.profiles and isinstance(server, BerthServer):
            path = plan.profiles / f"profile-{row.name}-{name}.data"
            with profiling(lab, plan.cpus, path):
                _measure(server, row, PROFILE_DELAY_SECONDS + PROFILE_SECONDS + 0.5)
            say(f"{row.name:<12} profile in {path.with_suffix('.txt')}")


def side_by_side(plan: Plan, results: Results) -> None:
    wanted = dict.fromkeys(name for row in SIDE_BY_SIDE for name in plan.servers_of(row))
    with Lab() as lab:
        wrk, secure = Wrk(lab, plan.cpus.client), Secure(lab, plan.cpus.client)
        servers = {name: _start(lab, plan.cpus, wrk, name, secure) for name in wanted}
        for row in SIDE_BY_SIDE:
            if names := plan.servers_of(row):
                run_row(lab, plan, row, {name: servers[name] for name in names}, results)
