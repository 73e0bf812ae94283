"""The two clients, wrk over veth and berth-replay over memif, and the origin."""

import json
import math
from pathlib import Path
from typing import Any, Optional, Sequence

from lab import Lab, LabError, Namespace, program

from .results import Sample
from .rows import HOSTS, Kind, Objects, Row

SCRIPT = Path(__file__).with_name("requests.lua")


def workload(objects: Objects) -> list[object]:
    """berth-replay's options for a uniform choice among the objects, as requests.lua makes it."""
    words: list[object] = ["--browser"]
    for tenant, host in enumerate(HOSTS):
        if count := objects.of_tenant(tenant):
            words += ["--zipf", f"{count}:0:{count}", "--host", host, "--size", objects.size]
    return words


def read_report(output: str, complaint: str) -> dict[str, Any]:
    """The JSON on a client's last line."""
    try:
        return dict(json.loads(output.splitlines()[-1]))
    except (IndexError, ValueError):
        raise LabError(complaint.strip() or output.strip() or "the client said nothing") from None


def replay(namespace: Namespace, cpu: int, *words: object) -> dict[str, Any]:
    result = namespace.run(program("berth-replay"), "--json", "--stats-period", 0, *words,
                           check=False, timeout=600, cpu=cpu)
    return read_report(result.stdout, result.stderr)


def replay_problem(report: dict[str, Any]) -> str:
    """Why a run of hits does not count; empty if it does."""
    if report["failed"] or report.get("warm", {}).get("failed"):
        return f"failed requests: {report.get('first_failure', 'in the warm-up')}"
    if report["hits"] < report["completed"]:
        return f"{report['completed'] - report['hits']} responses were not hits"
    return "" if report["completed"] else "no response came"


def run_replay(namespace: Namespace, cpu: int, target: Sequence[object], row: Row,
               seconds: float) -> Sample:
    report = replay(namespace, cpu, *target, *workload(row.objects), "--duration", seconds,
                    "--connections", row.memif_connections)
    return Sample(report["completed"], report["rate"], report["latency_us"]["p50"],
                  report["latency_us"]["p99"], client_cpu=report["busy"],
                  problem=replay_problem(report) or None)


class Wrk:
    """Sends the very bytes that berth-replay would: it is given a request caught from that."""

    def __init__(self, lab: Lab, cpu: int) -> None:
        self._lab, self._cpu = lab, cpu
        self._namespace = lab.namespace("request")
        self._requests: dict[str, Path] = {}
        self._next_new_object = 30_000_000  # above those of every other row

    def _catch_request(self, row: Row) -> Path:
        options = workload(Objects(1, row.objects.size))
        options += ["--uncacheable"] * (row.kind is Kind.UNCACHEABLE) + ["--close"] * row.close
        path = self._lab.folder("request") / "head"
        with self._namespace.listen() as listener:
            listener.settimeout(20)
            self._lab.start(self._namespace, program("berth-replay"), *options, "--requests", 1,
                            "--server", f"127.0.0.1:{listener.getsockname()[1]}")
            with listener.accept()[0] as connection, connection.makefile("rb") as stream:
                lines = [stream.readline()]
                while lines[-1].strip():
                    lines.append(stream.readline())
        path.write_bytes(b"".join(lines))
        return path

    def request(self, row: Row) -> Path:
        if row.name not in self._requests:
            self._requests[row.name] = self._catch_request(row)
        return self._requests[row.name]

    def run(self, namespace: Namespace, url: str, row: Row, seconds: float) -> Sample:
        # wrk counts in whole seconds, but ends in good order at SIGINT.
        result = namespace.run(
            "timeout", "--preserve-status", "--signal=INT", seconds, "wrk", "--threads", 1,
            "--connections", row.connections, "--duration", math.ceil(seconds) + 1,
            "--script", SCRIPT, url, "--", self.request(row), row.objects.count,
            self._next_new_object, check=False, timeout=seconds + 60, cpu=self._cpu)
        report = read_report(result.stdout, result.stderr)
        sample = Sample(report["requests"], report["requests"] * 1e6 / report["microseconds"],
                        report["p50"], report["p99"])
        if row.kind is Kind.MISSES:
            self._next_new_object += sample.requests + 2 * row.connections
        if errors := [f"{count} {kind}" for kind, count in report["errors"].items() if count]:
            sample.problem = f"wrk had errors: {', '.join(errors)}"
        elif not sample.requests:
            sample.problem = "no response came"
        elif report["bytes"] < sample.requests * row.objects.size:
            sample.problem = "the responses were too short"
        return sample


class Origin:
    """berth-replay's origin, on a namespace's loopback."""

    ADDRESS, PORT = "127.0.0.1", 9000
    ENDPOINT = f"{ADDRESS}:{PORT}"

    def __init__(self, lab: Lab, namespace: Namespace, cpu: int,
                 cache_control: Optional[str] = None) -> None:
        self._namespace = namespace
        lab.start(namespace, program("berth-replay"), "--origin", self.ENDPOINT,
                  *(["--cache-control", cache_control] if cache_control else []),
                  "--stats-period", 0, cpu=cpu).wait_for_log(r"\bready\b")

    def get(self, target: str) -> tuple[bytes, bytes]:
        """The head, with its empty line, and the body."""
        with self._namespace.connect(self.ADDRESS, self.PORT) as connection:
            connection.sendall(f"GET {target} HTTP/1.0\r\n\r\n".encode())
            with connection.makefile("rb") as stream:
                head, gap, body = stream.read().partition(b"\r\n\r\n")
        return head.replace(b"\r\nConnection: close", b"") + gap, body

    def requests(self) -> int:
        return int(json.loads(self.get("/_stats")[1])["requests"])
