"""What the demo sets up: three tenants, their origins, Berth, and the traffic."""

import os
import secrets
import shlex
from dataclasses import dataclass

from lab import (Authority, Berth, Lab, LabError, Process, Wire, cores, free_hugepage_bytes,
                 namespaces_available, program, reserve_hugepages)

from .relay import Relay

KIB, MIB = 1 << 10, 1 << 20
CACHE_BYTES = 96 * MIB
HUGEPAGE_BYTES = 256 * MIB  # the cache, its index and the port's packet buffers
REQUESTS_PER_SECOND = 2000


@dataclass(frozen=True)
class Tenant:
    name: str
    share: float  # of the requests
    exponent: float
    objects: int
    size: int
    story: str

    @property
    def host(self) -> str:
        return f"{self.name}.example"


# They start with equal shares, which suits none of them.
TENANTS = (
    Tenant("video", 0.5, 0.6, 3_000, 32 * KIB, "a popular catalogue that repays every slot"),
    Tenant("news", 0.3, 1.0, 1_000, 8 * KIB, "a few hot pages that fit in a few slots"),
    Tenant("archive", 0.2, 0.1, 1_000_000, 16 * KIB, "a long tail that hardly ever repeats"),
)


def say(message: str = "") -> None:
    print(message, flush=True)


def borrow_hugepages(lab: Lab) -> None:
    added = reserve_hugepages(lab, HUGEPAGE_BYTES)
    if added:
        say(f"Reserved {added // MIB} MiB of hugepages; they are given back at the end.")
    if free_hugepage_bytes() < HUGEPAGE_BYTES:
        say(f"Warning: {HUGEPAGE_BYTES // MIB} MiB of hugepages cannot be had; "
            "going on with ordinary memory.")


def _drivers() -> list[str]:
    """The ways to reach Berth that may work here, the best first."""
    if namespaces_available():
        return ["af_xdp", "af_packet", "sockets"]
    missing = "root" if os.geteuid() != 0 else "CAP_SYS_ADMIN and CAP_NET_ADMIN"
    say(f"Without {missing} there are no network namespaces and no DPDK port, so Berth listens on "
        "a loopback socket. Run `sudo tools/run` on a full machine for kernel bypass.")
    return ["sockets"]


class Scene:
    """Everything is running once this is made, and ends with the lab."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self.processes: list[Process] = []
        self._authority = Authority(lab)
        self._token = secrets.token_hex(16)
        self._token_file = lab.folder("token") / "token"
        self._token_file.touch(0o600)
        self._token_file.write_text(self._token)
        drivers = _drivers()
        borrow_hugepages(lab)
        for driver in drivers:
            try:
                self._start_berth(driver)
                break
            except LabError as error:
                if driver == drivers[-1]:
                    raise
                say(f"Warning: {driver} does not work here: {str(error).splitlines()[-1]}")
                while self.processes:
                    self.processes.pop().stop()
        self._start_traffic()

    def _start_origin(self) -> str:
        address = f"127.0.0.1:{self.wire.server.free_port()}"
        origin = self._lab.start(self.wire.server, program("berth-replay"), "--origin", address,
                                 "--stats-period", 0)
        self.processes.append(origin)
        origin.wait_for_log(r"\bready\b")
        return f"http://{address}"

    def _start_berth(self, driver: str) -> None:
        self.wire = Wire(self._lab, driver)
        tenants = [{"name": tenant.name, "hosts": [tenant.host], "origins": [self._start_origin()],
                    "tls": self._authority.issue(tenant.host).config}
                   for tenant in TENANTS]
        port = self.wire.server.free_port()
        admin = {"listen": f"127.0.0.1:{port}", "token_file": str(self._token_file)}
        self.berth = Berth(self._lab, self.wire.server,
                           {**self.wire.listeners(https=True), "cores": cores(1),
                            "tenants": tenants, "admin": admin,
                            "cache": {"size": f"{CACHE_BYTES // MIB}MiB", "slot": "1MiB"}})
        self.processes.append(self.berth.process)
        if self.wire.server.name:
            port = Relay(self._lab, self.wire.server, port).port
        self.dashboard = f"http://127.0.0.1:{port}/#token={self._token}"

    def _start_traffic(self) -> None:
        workload = [word for tenant in TENANTS for word in (
            "--zipf", f"{tenant.share}:{tenant.exponent}:{tenant.objects}",
            "--host", tenant.host, "--size", tenant.size)]
        self.processes.append(self._lab.start(
            self.wire.client, program("berth-replay"), "--server",
            f"{self.wire.address}:{self.wire.port}", *workload, "--rate", REQUESTS_PER_SECOND,
            "--stats-period", 0))

    def check(self) -> None:
        """Raises LabError if a part of the scene has ended."""
        for process in self.processes:
            if not process.running:
                raise LabError(f"{process.log_path.stem} ended with status {process.wait()}:\n"
                               f"{process.log[-4000:]}")

    def introduce(self) -> None:
        wire = self.wire
        through = "a kernel socket" if wire.driver == "sockets" else f"DPDK's {wire.driver} driver"
        say(f"\nBerth serves {wire.url()} through {through}.")
        say(f"HTTPS and HTTP/2 are on port {wire.https_port}, with new certificates.")
        say(f"{REQUESTS_PER_SECOND:,} Zipf requests a second share {CACHE_BYTES // MIB} MiB of "
            "cache. Watch the slots go where they pay:")
        for tenant in TENANTS:
            say(f"  {tenant.name:<8} {tenant.story}")
        say(f"\nThe dashboard is at {self.dashboard}")
        sudo = ["sudo"] if "SUDO_USER" in os.environ else []
        curl = wire.client.command("curl", "-sS", "--noproxy", "*", "-D-", "-o/dev/null",
                                   "--cacert", self._authority.path,
                                   *wire.curl_https(TENANTS[1].host, "/object/1024/hello"))
        control = [str(program("berthctl")), "-s", str(self.berth.socket), "alloc", "why"]
        say("\nIn another terminal, fetch an object twice (see Cache-Status), or ask about moves:")
        say(f"  {shlex.join(sudo + curl)}\n  {shlex.join(sudo + control)}\n")
