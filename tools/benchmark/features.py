"""What optional features cost a hit: one daemon, reloaded between short runs with and without."""

import statistics
from functools import partial
from typing import Callable

from lab import Config, Lab, LabError, wait_until

from .clients import Wrk
from .probes import record
from .results import Reading, Results
from .rounds import Plan, link_for
from .rows import FEATURES, ROWS
from .servers import CACHE_BYTES, BerthServer, berth_config

ROW = ROWS["1k"]
PAIRS_IN_A_ROUND = 2


def _logging(form: str) -> Callable[[Config], Config]:
    return lambda config: {**config, "access_log": {"path": "access.log", "format": form}}


def _for_tenants(config: Config, **keys: object) -> Config:
    return {**config, "tenants": [{**tenant, **keys} for tenant in config["tenants"]]}


TURNED_ON: dict[str, Callable[[Config], Config]] = {
    "log": _logging("combined"), "json-log": _logging("json"),
    "learners": partial(_for_tenants, lifetime="learned", retention="learned")}


def _is_trained(server: BerthServer) -> bool:
    return all(row["ready"] for row in server.daemon.api("/v1/lifetimes")["tenants"])


def _rate(server: BerthServer, config: Config, seconds: float) -> float:
    with server.turn():
        server.daemon.write_config(config)
        server.daemon.api("/v1/reload", {})
        wait_until(lambda: _is_trained(server), "the learners' first training")
    (server.daemon.folder / "access.log").write_bytes(b"")
    sample = server.measure(ROW, seconds)
    if sample.problem:
        raise LabError(sample.problem)
    return sample.rate


def _loss(plan: Plan, server: BerthServer, off: Config, on: Config) -> Reading:
    """Each pair's order is the reverse of the last one's, so that drift favours neither."""
    with server.turn():
        before = server.daemon.counters()
    losses = []
    for number in range(plan.rounds * PAIRS_IN_A_ROUND):
        rates = {is_on: _rate(server, on if is_on else off, plan.seconds / 2)
                 for is_on in (number % 2 == 0, number % 2 == 1)}
        losses.append(100 * (1 - rates[True] / rates[False]))
    with server.turn():
        dropped = server.daemon.counters()["access_log_dropped"] - before["access_log_dropped"]
    return Reading(statistics.median(losses),
                   f"{len(losses)} pairs, from {min(losses):.0f}% to {max(losses):.0f}%"
                   + f"; {dropped:,} lines dropped" * ("access_log" in on))


def costs(plan: Plan, results: Results) -> None:
    wanted = [name for name in FEATURES if name in plan.rows]
    for name in ("berth", "berth-memif"):
        if not wanted or name not in plan.servers:
            continue
        with Lab() as lab:
            link = link_for(lab, plan.cpus, Wrk(lab, plan.cpus.client), name)
            # The origin states no lifetime, so that every hit concerns the learner.
            off = _for_tenants(berth_config(link, CACHE_BYTES), lifetime="1h")
            server = BerthServer(lab, link, off, cache_control="public")
            server.warm(ROW.objects)
            for feature in wanted:
                record(results, f"{feature}, {name}",
                       partial(_loss, plan, server, off, TURNED_ON[feature](off)))
