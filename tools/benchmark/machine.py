"""The machine's CPUs and memory, and profiles of them."""

import contextlib
import os
import platform
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

from lab import HOST, Lab, LabError

PROFILE_SECONDS = 3
PROFILE_DELAY_SECONDS = 1  # lets the client start


@dataclass(frozen=True)
class Cpus:
    """Every server has one CPU. The client, the origins and this script share the other."""

    client: int
    server: int

    @classmethod
    def last_two(cls) -> "Cpus":
        allowed = sorted(os.sched_getaffinity(0))
        if len(allowed) < 2:
            raise LabError("the benchmark needs two CPUs: one for clients, one for servers")
        return cls(*allowed[-2:])


def _field(path: str, name: str) -> str:
    found = re.search(rf"^{name}\s*:\s*(.*)", Path(path).read_text(), re.MULTILINE)
    return found[1] if found else ""


def describe() -> str:
    model = _field("/proc/cpuinfo", "model name") or platform.machine()
    return f"{model}, {os.cpu_count()} CPUs, Linux {platform.release().partition('-')[0]}"


def memory_of(pid: int) -> int:
    """Resident bytes, hugepages included."""
    return sum(int(_field(f"/proc/{pid}/status", name).split()[0]) << 10
               for name in ("VmRSS", "HugetlbPages"))


class CpuMeter:
    """The use of a CPU since the meter was made, by anything: the kernel's network work too."""

    def __init__(self, cpu: int) -> None:
        self._cpu = cpu
        self._start = self._read()

    def _read(self) -> tuple[int, int]:
        rows = (line.split() for line in Path("/proc/stat").read_text().splitlines())
        ours = next(row for row in rows if row[0] == f"cpu{self._cpu}")
        ticks = [int(word) for word in ours[1:9]]
        return ticks[3] + ticks[4], sum(ticks)

    def share(self) -> float:
        idle, total = (now - before for now, before in zip(self._read(), self._start))
        return 1 - idle / total if total else 0


@contextlib.contextmanager
def profiling(lab: Lab, cpus: Cpus, path: Path) -> Iterator[None]:
    """Samples the servers' CPU into `path`, and lists the hottest symbols in a .txt beside it."""
    path.unlink(missing_ok=True)
    perf = lab.start(HOST, "perf", "record", "--event=cpu-clock", "--freq=5000", "--no-buildid",
                     "--no-buildid-cache", f"--cpu={cpus.server}", f"--output={path}",
                     f"--delay={1000 * PROFILE_DELAY_SECONDS}", "--", "sleep",
                     PROFILE_DELAY_SECONDS + PROFILE_SECONDS, cpu=cpus.client)
    yield
    if perf.wait() != 0:
        raise LabError(f"perf record failed:\n{perf.log}")
    listing = HOST.run("perf", "report", f"--input={path}", "--stdio", "--sort=dso,symbol",
                       "--percent-limit=0.2")
    unpadded = re.sub(r"(?: +-)* +$", "", listing.stdout, flags=re.MULTILINE)
    path.with_suffix(".txt").write_text(unpadded)
