"""Measurements of Berth alone, each on a daemon of its own: scale, memory and cycles."""

import contextlib
import json
import resource
import statistics
from typing import Callable

from lab import Config, Lab, LabError, program

from .clients import Origin, Wrk, read_report, replay_problem, workload
from .machine import memory_of
from .results import Reading, Results
from .rounds import Plan, link_for, run_row, say
from .rows import ADDRESS, HOSTS, KIB, MANY_OBJECTS, MIB, ROWS, Objects
from .secure import Secure
from .servers import CACHE_BYTES, CLIENT_ADDRESS, PREFIX, BerthServer, Memif, Veth, berth_config

LARGE_CACHE_BYTES = 1728 * MIB
IDLE_CONNECTIONS = 1_000_000
IDLE_PORTS = range(80, 112)  # one pair of addresses has about 60,000 connections for each
FEW = Objects(300, KIB)
TLS_CONNECTIONS = 1000


def record(results: Results, name: str, measure: Callable[[], Reading]) -> None:
    try:
        reading = measure()
    except LabError as error:
        reading = Reading(problem=" ".join(str(error).split()))
    results.readings[name] = reading
    say(f"{name:<14} " + (f"invalid: {reading.problem}" if reading.problem
                          else f"{reading.value:,.0f}: {reading.detail}"))


def _baseline_memory(plan: Plan, configure: Callable[[Memif], Config]) -> int:
    """Of a daemon that has served a little, so that its fixed costs have been paid."""
    with Lab() as lab:
        link = Memif(lab, plan.cpus)
        server = BerthServer(lab, link, configure(link))
        server.warm(FEW)
        return memory_of(server.daemon.process.pid)


def _large_config(config: Config, objects: int) -> Config:
    config["cache"]["objects"] = objects
    for tenant in config["tenants"]:
        tenant["min_slots"] = LARGE_CACHE_BYTES // MIB * 33 // 100
    return config


def _object_memory(server: BerthServer, baseline: int) -> Reading:
    """What the allocator gave the objects, and all else that grew with their number."""
    objects = MANY_OBJECTS.objects
    server.warm(objects)
    with server.turn():
        status = server.daemon.api("/v1/status")
    held = sum(tenant["objects"] for tenant in status["tenants"])
    if held < objects.count or not status["hugepages"]:
        raise LabError(f"it needs hugepages, and {objects.count:,} objects held; {held:,} are")
    assert server.origin
    target = objects.target(0, 0)
    own = len(HOSTS[0] + target) + sum(map(len, server.origin.get(target)))
    inside = status["counters"]["cache_arena_bytes"] / held - own
    outside = (memory_of(server.daemon.process.pid) - baseline) / held
    return Reading(inside + outside,
                   f"{inside:.0f} B beside the object, {outside:.0f} B in the index and elsewhere")


def many_objects(plan: Plan, results: Results) -> None:
    """One daemon at a time, since each takes about 2 GiB."""
    names = plan.servers_of(MANY_OBJECTS)
    baseline = None
    if "object-memory" in plan.rows:
        baseline = _baseline_memory(
            plan, lambda link: _large_config(berth_config(link, LARGE_CACHE_BYTES), 10 * FEW.count))
    for name in dict.fromkeys(names + ["berth-memif"] * (baseline is not None)):
        with Lab() as lab:
            link = link_for(lab, plan.cpus, Wrk(lab, plan.cpus.client), name)
            config = berth_config(link, LARGE_CACHE_BYTES)
            server = BerthServer(lab, link,
                                 _large_config(config, MANY_OBJECTS.objects.count * 102 // 100))
            if name in names:
                run_row(lab, plan, MANY_OBJECTS, {name: server}, results)
            if name == "berth-memif" and baseline is not None:
                record(results, "object-memory", lambda: _object_memory(server, baseline or 0))


def _idle_config(link: Memif, connections: int) -> Config:
    config = berth_config(link, 16 * MIB)
    config["ports"][0]["http"] = list(IDLE_PORTS)
    return {**config, "limits": {"connections": connections, "idle_timeout": "1h"}}


def _idle_memory(plan: Plan) -> Reading:
    """Against a daemon set for few connections, so that tables made at the start count too."""
    baseline = _baseline_memory(plan, lambda link: _idle_config(link, 1024))
    with Lab() as lab:
        link = Memif(lab, plan.cpus)
        server = BerthServer(lab, link, _idle_config(link, IDLE_CONNECTIONS + 1024))
        server.warm(FEW)
        with server.turn():
            client = lab.start(
                link.namespace, program("berth-replay"), *workload(FEW),
                *link.target(f"{IDLE_PORTS[0]}-{IDLE_PORTS[-1]}"), "--idle", IDLE_CONNECTIONS,
                "--connections", 0, "--duration", "10m", "--stats-period", 0, cpu=plan.cpus.client)
            client.wait_for_log(r"holding \d+", timeout=180)
            held = server.daemon.counters()["tcp_connections"]
            grown = memory_of(server.daemon.process.pid) - baseline
            client.stop()
    if held < IDLE_CONNECTIONS:
        raise LabError(f"only {held:,} connections were held: {client.log[:300]}")
    return Reading(grown / held, f"{held:,} held, each after one request")


def idle_memory(plan: Plan, results: Results) -> None:
    if "idle-memory" in plan.rows:
        record(results, "idle-memory", lambda: _idle_memory(plan))


def _greeting(protocol: str) -> bytes:
    """What a new connection sends to ask for one object."""
    host, target = HOSTS[0], FEW.target(0, 0)
    if protocol != "h2":
        return f"GET {target} HTTP/1.1\r\nHost: {host}\r\n\r\n".encode()
    # GET and https from HPACK's static table, then :path and :authority as literals.
    fields = b"\x82\x87\x04%c%s\x01%c%s" % (len(target), target.encode(), len(host), host.encode())
    settings, headers = b"\0\0\0\4\0\0\0\0\0", b"\0\0%c\1\5\0\0\0\1" % len(fields)
    return b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + settings + headers + fields


def _tls_memory(plan: Plan, protocol: str) -> Reading:
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with Lab() as lab, contextlib.ExitStack() as connections:
        secure = Secure(lab, plan.cpus.client)
        link = Veth(lab, plan.cpus, Wrk(lab, plan.cpus.client), "af_xdp", secure)
        server = BerthServer(lab, link, berth_config(link, 16 * MIB))
        server.warm_securely(FEW)
        with server.turn():
            before = memory_of(server.daemon.process.pid)
            for _ in range(TLS_CONNECTIONS):
                connected = connections.enter_context(secure.connect(link.wire.client, protocol))
                connected.sendall(_greeting(protocol))
                if len(connected.makefile("rb").read(FEW.size)) < FEW.size:
                    raise LabError("a connection ended without its response")
            held = server.daemon.counters()["tls_connections"]
            grown = memory_of(server.daemon.process.pid) - before
    if held < TLS_CONNECTIONS:
        raise LabError(f"only {held:,} connections were held")
    return Reading(grown / held, f"{held:,} held, each after one request")


def tls_memory(plan: Plan, results: Results) -> None:
    if "tls-memory" in plan.rows:
        record(results, "tls-memory", lambda: _tls_memory(plan, "http/1.1"))
        record(results, "h2-memory", lambda: _tls_memory(plan, "h2"))


def _cycles(plan: Plan, objects: Objects) -> Reading:
    with Lab() as lab:
        link = Memif(lab, plan.cpus)  # only for its namespace, in which the origin listens
        Origin(lab, link.namespace, plan.cpus.client)
        config = berth_config(link, CACHE_BYTES)
        config["ports"][0]["device"] = "net_ring_server"
        config["cores"].update(control=plan.cpus.client, idle="spin")
        path = lab.folder("cycles") / "berth.yaml"
        path.write_text(json.dumps(config))
        result = link.namespace.run(
            program("tools/benchmark/berth-cycles"), path, plan.rounds, *workload(objects),
            "--warm", "--device", "net_ring_client", "--address", f"{CLIENT_ADDRESS}/{PREFIX}",
            "--server", ADDRESS, "--trust-checksums", "--duration", plan.seconds / 2,
            "--connections", ROWS["1k"].memif_connections, "--stats-period", 0, check=False)
    runs = read_report(result.stdout, result.stderr)["runs"]
    for run in runs:
        if problem := replay_problem(run):
            raise LabError(problem)
    cycles = statistics.median(run["cycles"] for run in runs)
    gigahertz = runs[0]["tsc_hz"] / 1e9
    return Reading(cycles, f"{cycles / gigahertz:.0f} ns, with the time stamp counter at "
                           f"{gigahertz:.2f} GHz")


def cycles(plan: Plan, results: Results) -> None:
    if "cycles" in plan.rows:
        record(results, "cycles", lambda: _cycles(plan, ROWS["1k"].objects))
        record(results, "cycles-hot", lambda: _cycles(plan, ROWS["hot"].objects))
