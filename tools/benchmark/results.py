"""What was measured."""

import statistics
from dataclasses import dataclass, field
from typing import Optional


@dataclass
class Sample:
    """One run of one client against one server."""

    requests: int = 0
    rate: float = 0
    p50_us: float = 0
    p99_us: float = 0
    client_cpu: float = 0  # the share of its CPU's time that was in use
    server_cpu: float = 0
    problem: Optional[str] = None  # why the run does not count


@dataclass
class Series:
    """The runs of one row against one server. Invalid ones are kept, but give no figure."""

    samples: list[Sample] = field(default_factory=list)

    @property
    def problems(self) -> list[str]:
        return [sample.problem for sample in self.samples if sample.problem]

    def values(self, figure: str) -> list[float]:
        return [getattr(sample, figure) for sample in self.samples if not sample.problem]

    def median(self, figure: str = "rate") -> Optional[float]:
        values = self.values(figure)
        return statistics.median(values) if values else None

    def spread(self, figure: str = "rate") -> Optional[float]:
        """Half of the range, as a share of the median. None with fewer than two runs."""
        values, median = self.values(figure), self.median(figure)
        return (max(values) - min(values)) / 2 / median if median and len(values) > 1 else None


@dataclass
class Reading:
    """A figure of Berth alone."""

    value: Optional[float] = None
    detail: str = ""
    problem: Optional[str] = None


@dataclass
class Results:
    setup: dict[str, str] = field(default_factory=dict)
    rows: dict[str, dict[str, Series]] = field(default_factory=dict)  # by row, then by server
    readings: dict[str, Reading] = field(default_factory=dict)

    def add(self, row: str, server: str, sample: Sample) -> None:
        self.rows.setdefault(row, {}).setdefault(server, Series()).samples.append(sample)

    def problems(self) -> list[str]:
        found = [f"{row}, {server}: {problem}" for row, servers in self.rows.items()
                 for server, series in servers.items() for problem in series.problems]
        return found + [f"{name}: {reading.problem}" for name, reading in self.readings.items()
                        if reading.problem]
