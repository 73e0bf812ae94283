"""What the TLS rows add: one certificate for every server, h2load and berth-handshakes."""

import re
import ssl
from pathlib import Path
from typing import Callable

from lab import Authority, Lab, LabError, Namespace, program

from .clients import read_report
from .results import Sample
from .rows import ADDRESS, ARRIVING_HANDSHAKES, HOSTS, HTTPS_PORT, Objects, Row

CIPHER = "TLS_AES_128_GCM_SHA256"
STREAMS = 16  # at a time, on each HTTP/2 connection


class Secure:
    """The servers' certificate, and the clients that only TLS needs."""

    def __init__(self, lab: Lab, cpu: int) -> None:
        self._lab, self._cpu = lab, cpu
        self._authority = Authority(lab)
        self.certificate = self._authority.issue(*HOSTS)
        self._urls: dict[tuple[Objects, int], Path] = {}
        self._context = ssl.create_default_context(cafile=self._authority.path)

    def connect(self, namespace: Namespace, protocol: str = "http/1.1") -> ssl.SSLSocket:
        """Raises LabError unless the server chooses as every other must."""
        self._context.set_alpn_protocols([protocol])
        try:
            connected = self._context.wrap_socket(namespace.connect(ADDRESS, HTTPS_PORT),
                                                  server_hostname=HOSTS[0])
        except OSError as error:
            raise LabError(f"no TLS connection: {error}") from None
        chosen = (connected.cipher() or ("",))[0], connected.selected_alpn_protocol()
        if chosen != (CIPHER, protocol):
            connected.close()
            raise LabError(f"the server chose {chosen}")
        return connected

    def _h2load(self, namespace: Namespace, objects: Objects, tenant: int,
                *options: object) -> Sample:
        if (objects, tenant) not in self._urls:
            path = self._urls[objects, tenant] = self._lab.folder("urls") / "list"
            path.write_text("".join(f"https://{HOSTS[tenant]}{objects.target(tenant, key)}\n"
                                    for key in range(objects.of_tenant(tenant))))
        result = namespace.run(
            "h2load", f"--connect-to={ADDRESS}:{HTTPS_PORT}", "--npn-list=h2",
            f"--input-file={self._urls[objects, tenant]}", f"--max-concurrent-streams={STREAMS}",
            *options, check=False, timeout=600, cpu=self._cpu)
        found = re.search(r"([\d.]+) req/s.*?(\d+) succeeded, (\d+) failed.*\((\d+)\) data",
                          result.stdout, re.DOTALL)
        if not found:
            raise LabError(f"h2load gave no figures: {result.stderr or result.stdout}")
        succeeded, failed, size = map(int, found.groups()[1:])
        problem = (f"h2load had {failed} failures" if failed else "no response came"
                   if not succeeded else "the responses were too short"
                   if size < succeeded * objects.size else None)
        return Sample(succeeded, float(found[1]), problem=problem)

    def warm(self, namespace: Namespace, objects: Objects) -> None:
        """Requests each object once."""
        self.connect(namespace).close()
        for tenant in range(min(objects.count, len(HOSTS))):
            sample = self._h2load(namespace, objects, tenant, "-n", objects.of_tenant(tenant))
            if sample.problem:
                raise LabError(f"the warm-up failed: {sample.problem}")

    def http2(self, namespace: Namespace, row: Row, seconds: float, request: Path) -> Sample:
        """h2load takes one host, so this asks for the first tenant's objects."""
        fields = [f"--header={line}" for line in request.read_text().splitlines()[1:]
                  if line and not line.lower().startswith(("host:", "connection:"))]
        return self._h2load(namespace, row.objects, 0, *fields, f"--clients={row.connections}",
                            f"--duration={seconds * 1000:.0f}ms")

    def handshakes(self, namespace: Namespace, row: Row, seconds: float,
                   rate: int = 0) -> Callable[[], Sample]:
        """Starts them, and returns what waits for their figures."""
        client = self._lab.start(
            namespace, program("tools/benchmark/berth-handshakes"), ADDRESS, HTTPS_PORT, HOSTS[0],
            row.objects.target(0, 0), row.handshakes, seconds, rate, cpu=self._cpu)

        def wait() -> Sample:
            client.wait(seconds + 60)
            report = read_report(client.log, "")
            sample = Sample(report["requests"], report["requests"] * 1e6 / report["microseconds"],
                            report["p50"], report["p99"], problem=report["problem"] or None)
            if not sample.problem and sample.rate <= 0.8 * rate:
                sample.problem = f"only {sample.rate:.0f} {row.handshakes} handshakes a second"
            return sample
        return wait

    def beside_handshakes(self, namespace: Namespace, row: Row, seconds: float,
                          measure: Callable[[], Sample]) -> Sample:
        wait = self.handshakes(namespace, row, seconds + 0.1, ARRIVING_HANDSHAKES)
        sample, beside = measure(), wait()
        sample.problem = sample.problem or beside.problem
        return sample
