"""What every server has in common, and the project's own: Berth and the floor."""

import abc
import contextlib
import signal
import time
from functools import partial
from typing import Any, Iterator, Optional

from lab import Berth, Config, Lab, LabError, Process, Wire, program

from .clients import Origin, Wrk, replay, run_replay, workload
from .machine import CpuMeter, Cpus
from .results import Sample
from .rows import ADDRESS, HOSTS, HTTPS_PORT, MIB, SIDE_BY_SIDE, Client, Kind, Objects, Row
from .secure import Secure

CACHE_BYTES = 384 * MIB
PREFIX = 24
CLIENT_ADDRESS = "198.18.0.1"
FAREWELL_SECONDS = 0.03  # for the client's last packets, before a server is paused


class Link(abc.ABC):
    """A wire of one server's own, with the client that goes with it."""

    def __init__(self, cpus: Cpus) -> None:
        self.cpus = cpus

    @abc.abstractmethod
    def replay(self, *words: object) -> dict[str, Any]:
        """Runs berth-replay against port 80."""

    @abc.abstractmethod
    def measure(self, port: int, row: Row, seconds: float) -> Sample:
        """One run of the link's client."""


class Veth(Link):
    """With `secure`, its server is to listen for HTTPS too."""

    def __init__(self, lab: Lab, cpus: Cpus, wrk: Wrk, driver: str,
                 secure: Optional[Secure] = None) -> None:
        super().__init__(cpus)
        self.wire, self._wrk, self.secure = Wire(lab, driver), wrk, secure
        self.namespace, self.device = self.wire.server, self.wire.device
        self.wire.client.sysctl("net.ipv4.ip_local_port_range", "1024 65535")
        self.wire.client.sysctl("net.ipv4.tcp_tw_reuse", 1)
        self.namespace.sysctl("net.core.somaxconn", 8192)

    def replay(self, *words: object) -> dict[str, Any]:
        return replay(self.wire.client, self.cpus.client, "--server", ADDRESS, *words)

    def _run(self, port: int, row: Row, seconds: float) -> Sample:
        client = self.wire.client
        url = f"https://{ADDRESS}/" if row.is_secure else f"http://{ADDRESS}:{port}/"
        run_wrk = partial(self._wrk.run, client, url, row, seconds)
        if row.client is not Client.HTTP2 and not row.handshakes:
            return run_wrk()
        assert self.secure
        if row.client is Client.HTTP2:
            return self.secure.http2(client, row, seconds, self._wrk.request(row))
        if row.client is Client.HANDSHAKES:
            return self.secure.handshakes(client, row, seconds)()
        return self.secure.beside_handshakes(client, row, seconds, run_wrk)

    def measure(self, port: int, row: Row, seconds: float) -> Sample:
        self._wrk.request(row)
        meter = CpuMeter(self.cpus.client)
        sample = self._run(port, row, seconds)
        sample.client_cpu = meter.share()
        return sample


class Memif(Link):
    def __init__(self, lab: Lab, cpus: Cpus) -> None:
        super().__init__(cpus)
        self.namespace = lab.namespace("memif")
        self.device = "net_memif0,role=server"  # its socket is abstract, and so the namespace's

    def target(self, ports: object = 80) -> list[object]:
        """berth-replay's options for this link. Like wrk's kernel, it sums no received payload."""
        return ["--device", "net_memif0,role=client", "--address", f"{CLIENT_ADDRESS}/{PREFIX}",
                "--trust-checksums", "--server", f"{ADDRESS}:{ports}"]

    def replay(self, *words: object) -> dict[str, Any]:
        return replay(self.namespace, self.cpus.client, *self.target(), *words)

    def measure(self, port: int, row: Row, seconds: float) -> Sample:
        return run_replay(self.namespace, self.cpus.client, self.target(port), row, seconds)


class Server:
    """A running server. One that polls is paused but for its turns, so as to disturb no other."""

    stray_misses = 0.0  # the share of requests that may reach the origin during hits

    def __init__(self, link: Veth | Memif, origin: Optional[Origin],
                 poller: Optional[Process] = None) -> None:
        self.link, self.origin, self._poller = link, origin, poller
        self._warm: set[Objects] = set()
        self._warm_securely: set[Objects] = set()
        self._signal(signal.SIGSTOP)

    def _signal(self, number: int) -> None:
        if self._poller:
            self._poller.send_signal(number)

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        self._signal(signal.SIGCONT)
        try:
            yield
        finally:
            if self._poller:
                time.sleep(FAREWELL_SECONDS)
                self._signal(signal.SIGSTOP)
                if not self._poller.running:
                    raise LabError(f"the server has ended: {self._poller.log.strip()[-500:]}")

    def port(self, row: Row) -> int:
        return 80

    def warm(self, objects: Objects) -> None:
        """Requests each object once, and checks every byte."""
        if not self.origin or objects in self._warm:
            return
        with self.turn():
            report = self.link.replay(*workload(objects), "--warm", "--verify", "--requests", 1)
        if report["warm"]["completed"] != objects.count:
            raise LabError(f"the warm-up failed: {report['warm']['failures']}")
        self._warm.add(objects)

    def warm_securely(self, objects: Objects) -> None:
        """The scheme is part of Berth's key."""
        assert isinstance(self.link, Veth) and self.link.secure
        if objects not in self._warm_securely:
            with self.turn():
                self.link.secure.warm(self.link.wire.client, objects)
            self._warm_securely.add(objects)

    def measure(self, row: Row, seconds: float) -> Sample:
        if row.is_secure:
            self.warm_securely(row.objects)
        elif row.kind is Kind.HITS:
            self.warm(row.objects)
        before = self.origin.requests() if self.origin else 0
        with self.turn():
            meter = CpuMeter(self.link.cpus.server)
            sample = self.link.measure(self.port(row), row, seconds)
            sample.server_cpu = meter.share()
        if self.origin and not sample.problem:
            fetched = self.origin.requests() - before
            too_many = fetched > sample.requests * self.stray_misses
            if too_many if row.kind is Kind.HITS else fetched < sample.requests:
                sample.problem = f"the origin saw {fetched} of {sample.requests} requests"
        return sample


def berth_config(link: Veth | Memif, cache_bytes: int) -> Config:
    """The defaults, the allocator among them; but no tenant can lose what the rows hit on."""
    secure = link.secure if isinstance(link, Veth) else None
    ports = {"http": 80, **({"https": HTTPS_PORT} if secure else {})}
    if isinstance(link, Veth) and link.wire.driver == "sockets":
        listeners: Config = {"sockets": [{"address": ADDRESS, **ports}]}
    else:
        listeners = {"ports": [{"device": link.device, "addresses": [f"{ADDRESS}/{PREFIX}"],
                                **ports}]}
    return {**listeners, "cores": {"control": link.cpus.server, "workers": [link.cpus.server]},
            "cache": {"size": cache_bytes, "slot": MIB},
            "tenants": [{"name": host.partition(".")[0], "hosts": [host],
                         "origins": [f"http://{Origin.ENDPOINT}"],
                         **({"tls": secure.certificate.config} if secure else {}),
                         "min_slots": cache_bytes // MIB * 3 // 10} for host in HOSTS]}


class BerthServer(Server):
    def __init__(self, lab: Lab, link: Veth | Memif, config: Config,
                 cache_control: Optional[str] = None) -> None:
        origin = Origin(lab, link.namespace, link.cpus.client, cache_control)
        self.daemon = Berth(lab, link.namespace, config, cpu=link.cpus.server)
        super().__init__(link, origin, self.daemon.process)


class Floor(Server):
    RESPONSES = sorted({(row.objects.size, row.close) for row in SIDE_BY_SIDE})

    def __init__(self, lab: Lab, link: Veth | Memif) -> None:
        sizes = [f"{'close:' * close}{size}" for size, close in self.RESPONSES]
        process = lab.start(link.namespace, program("tools/benchmark/berth-floor"), link.device,
                            ADDRESS, *sizes, cpu=link.cpus.server)
        process.wait_for_log(r"\bready\b")
        super().__init__(link, None, process)

    def port(self, row: Row) -> int:
        return 80 + self.RESPONSES.index((row.objects.size, row.close))
