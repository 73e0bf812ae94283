"""`berth-sim lifetime`: its accounting, its targets and its outputs."""

import csv
import json
import subprocess
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pytest

from lab import program

pytestmark = pytest.mark.once


def simulate(*words: object) -> subprocess.CompletedProcess[str]:
    command = [program("berth-sim"), "lifetime", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


def report_of(*words: object) -> Any:
    run = simulate("--json", *words)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_learned_lifetimes_beat_any_fixed_one_and_come_near_the_oracle() -> None:
    report = report_of("--duration", "12h", "--rate", 2)
    cost = report["cost"]
    assert cost == {name: report[name]["cost"] for name in cost}
    assert cost["best_fixed"] == min(fixed["cost"] for fixed in report["fixed"].values())
    assert cost["learned"] <= 0.75 * cost["best_fixed"]
    assert cost["oracle"] < cost["learned"] <= 1.15 * cost["oracle"] < cost["reference"]
    actions = {row["changes"]: row["learned_actions"] for row in report["classes"]}
    assert actions["always"]["uncached"] == actions["never"]["1h"] == 25


def test_the_accounts_of_a_trace_and_the_files(tmp_path: Path) -> None:
    trace, table, plots = tmp_path / "t.csv", tmp_path / "c.csv", [tmp_path / n for n in "ab"]
    trace.write_text("time,key,size\n" + "".join(f"{20 * i},page,1\n" for i in range(180)))
    report = report_of("--trace", trace, "--changes", "always", "--stale-price", 3, "--csv", table,
                       "--svg", plots[0], "--svg-changes", plots[1])
    assert report["fixed"]["1m"] == {"cost": pytest.approx(7 / 3), "fetches": 60, "stale": 120}
    assert report["fixed"]["1h"]["stale"] == 179
    assert report["learned"] == report["oracle"] == {"cost": 1, "fetches": 180, "stale": 0}
    assert report["best_fixed"]["action"] == "uncached"
    assert sum(int(row["requests"]) for row in csv.DictReader(table.open())) == 180
    for plot in plots:
        assert "oracle" in ElementTree.parse(plot).getroot().itertext()
    assert "Against the oracle" in simulate("--trace", trace).stdout


@pytest.mark.parametrize("words, status, complaint", [
    (["--changes", "often"], 2, "--changes"),
    (["--stale-price", "nan"], 2, "--stale-price"),
    (["--ceiling", "0"], 2, "--ceiling"),
    (["--trace", "t", "--rate", 5], 2, "its own"),
    (["--rate", 1e6], 2, "lower --rate"),
    (["--json", "--svg", "-"], 2, "standard output"),
    (["--trace", "/nonexistent"], 1, "/nonexistent"),
])
def test_wrong_usage(words: list[object], status: int, complaint: str) -> None:
    run = simulate(*words)
    assert (run.returncode, run.stdout) == (status, "") and complaint in run.stderr
