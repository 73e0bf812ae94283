"""Hits and allocation as they change: a table redrawn on a terminal, or else a line each time."""

import os
import shutil
import sys
from dataclasses import dataclass
from typing import Any

from .scene import MIB, say

BAR_WIDTH = 24

Figures = dict[str, Any]


@dataclass(frozen=True)
class Sample:
    """The admin API's /v1/alloc, some seconds into the demo."""

    time: float
    allocation: Figures

    @property
    def tenants(self) -> list[Figures]:
        return list(self.allocation["tenants"])

    def total(self, figure: str) -> int:
        return sum(tenant[figure] for tenant in self.tenants)

    @property
    def moved(self) -> int:
        return int(self.allocation["cost"]["perturbation_slots"])


def _percent(part: int, whole: int) -> str:
    return f"{100 * part / whole:.1f}%" if whole else "-"


def _headline(before: Sample, now: Sample) -> str:
    requests, hits = (now.total(figure) - before.total(figure) for figure in ("requests", "hits"))
    return (f"{now.time:4.0f} s  {requests / (now.time - before.time):5,.0f} requests/s  "
            f"{_percent(hits, requests):>6} hits  {now.moved} slots moved")


def _table(before: Sample, now: Sample) -> list[str]:
    rows = [f"{'tenant':<8} {'requests':>10} {'hits now':>9} {'used':>8} {'slots':>6}"]
    for old, new in zip(before.tenants, now.tenants):
        hits = _percent(new["hits"] - old["hits"], new["requests"] - old["requests"])
        filled = round(BAR_WIDTH * new["slots"] / now.allocation["slots"])
        rows.append(f"{new['name']:<8} {new['requests']:>10,} {hits:>9} "
                    f"{new['used_bytes'] / MIB:>4.0f} MiB {new['slots']:>6}  "
                    + ("#" * filled).ljust(BAR_WIDTH, "."))
    return [*rows, "", f"{_headline(before, now)} by {now.allocation['policy']}", "Ctrl-C stops."]


class Display:
    def __init__(self, first: Sample) -> None:
        self._last = first
        self._drawn = 0
        self._redraws = sys.stdout.isatty() and os.environ.get("TERM", "dumb") != "dumb"

    def show(self, sample: Sample) -> None:
        if self._redraws:
            self._draw(_table(self._last, sample))
        else:
            slots = ", ".join(f"{tenant['name']} {tenant['slots']}" for tenant in sample.tenants)
            say(f"{_headline(self._last, sample)}  slots: {slots}")
        self._last = sample

    def _draw(self, lines: list[str]) -> None:
        width = shutil.get_terminal_size().columns - 1  # a line that wrapped would not be erased
        erase = f"\x1b[{self._drawn}F\x1b[J" if self._drawn else ""
        say(erase + "\n".join(line[:width] for line in lines))
        self._drawn = len(lines)

    def summarise(self) -> None:
        requests, hits = self._last.total("requests"), self._last.total("hits")
        say(f"\nServed {requests:,} requests, {_percent(hits, requests)} of them from the cache, "
            f"and moved {self._last.moved} slots.")
