"""The results as text, Markdown and JSON."""

import dataclasses
from typing import Any, Callable, Optional, Sequence

from .results import Results, Series
from .rows import LABELS, OTHER_WIRE, ROWS
from .targets import judge

Cells = Sequence[str]
Layout = Callable[[Cells, Sequence[Cells], set[int]], list[str]]


def _aligned(head: Cells, rows: Sequence[Cells], numeric: set[int]) -> list[str]:
    widths = [max(len(cell) for cell in column) for column in zip(head, *rows)]
    return ["  ".join(cell.rjust(width) if index in numeric else cell.ljust(width)
                      for index, (cell, width) in enumerate(zip(cells, widths))).rstrip()
            for cells in (head, ["-" * width for width in widths], *rows)]


def _piped(head: Cells, rows: Sequence[Cells], numeric: set[int]) -> list[str]:
    rule = ["---:" if index in numeric else "---" for index in range(len(head))]
    return ["| " + " | ".join(cells) + " |" for cells in (head, rule, *rows)]


def _number(value: Optional[float], form: str) -> str:
    return "" if value is None else form.format(value)


def _series_cells(series: Series) -> list[str]:
    rate = _number(series.median(), "{:,.0f}") or "invalid"
    return [rate, _number(series.spread(), "±{:.0%}"),
            *(_number(series.median(figure) or None, "{:,.0f}")  # h2load gives no percentiles
              for figure in ("p50_us", "p99_us")),
            *(_number(series.median(cpu), "{:.0%}") for cpu in ("client_cpu", "server_cpu")),
            f"{len(series.values('rate'))}/{len(series.samples)}"]


def _document(results: Results, layout: Layout) -> list[list[str]]:
    """Paragraphs of lines."""
    measured = [[ROWS[row].title if position == 0 else "", LABELS[server], *_series_cells(series)]
                for row, servers in results.rows.items()
                for position, (server, series) in enumerate(servers.items())]
    findings = [[finding.work, finding.target, finding.result, finding.verdict, finding.basis]
                for finding in judge(results) if finding.verdict != "not run"]
    paragraphs = [[f"- {name}: {value}" for name, value in results.setup.items()]]
    if measured:
        paragraphs.append(layout(["Work", "Server", "Requests/s", "Spread", "p50 µs", "p99 µs",
                                  "Client CPU", "Server CPU", "Valid"], measured, set(range(2, 9))))
    if findings:
        paragraphs.append(layout(["Work", "Target", "Result", "Verdict", "From"], findings, {2}))
    paragraphs.append([OTHER_WIRE])
    if problems := results.problems():
        paragraphs += [["Invalid runs:"], [f"- {problem}" for problem in problems]]
    return paragraphs


def _joined(paragraphs: list[list[str]]) -> str:
    return "\n\n".join("\n".join(lines) for lines in paragraphs) + "\n"


def text(results: Results) -> str:
    return _joined(_document(results, _aligned))


def markdown(results: Results) -> str:
    return _joined(_document(results, _piped)).replace("*", "\\*")


def _series_json(server: str, series: Series) -> dict[str, Any]:
    figures = ("rate", "p50_us", "p99_us", "client_cpu", "server_cpu")
    return {"wire": "memif" if server.endswith("memif") else "veth",
            **{figure: series.median(figure) for figure in figures}, "spread": series.spread(),
            "runs": [dataclasses.asdict(sample) for sample in series.samples]}


def as_json(results: Results) -> dict[str, Any]:
    return {"setup": results.setup, "note": OTHER_WIRE,
            "rows": {row: {server: _series_json(server, series)
                           for server, series in servers.items()}
                     for row, servers in results.rows.items()},
            "readings": {name: dataclasses.asdict(reading)
                         for name, reading in results.readings.items()},
            "targets": [dataclasses.asdict(finding) for finding in judge(results)],
            "problems": results.problems()}
