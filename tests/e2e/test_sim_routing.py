"""`berth-sim routing` on the reference scenario."""

import json
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pytest

from lab import HOST, program

pytestmark = pytest.mark.once


def routing(*words: object) -> Any:
    return json.loads(HOST.run(program("berth-sim"), "routing", "--json", *words).stdout)


def test_the_reference_router_learns_and_the_production_router_never_fails() -> None:
    result = routing("--seeds", 10, "--requests", 1000)
    failures = result["reference"]["failures_per_hundred"]
    assert len(failures) == 10 and failures[0] > 40 and failures[-1] <= 2
    assert result["production"]["failures"] == 0
    attempts = result["production"]["attempts_per_request"]
    assert attempts[-1] < min(attempts[0] / 2, 9)


def test_after_outages_only_requests_without_a_route_fail() -> None:
    result = routing("--seeds", 5, "--outages", 25)
    assert result["production"]["failures"] > 0 == result["production"]["failures_with_route"]
    assert result["reference"]["failures_with_route"] > 0


def test_a_seed_decides_the_run_and_medians_lie_between_seeds(tmp_path: Path) -> None:
    one, two = routing("--seed", 7), routing("--seed", 8)
    assert one == routing("--seed", 7) and one["reference"] != two["reference"]
    both = routing("--seed", 7, "--seeds", 2, "--svg", tmp_path / "plot.svg")
    curves = [run["reference"]["failures_per_hundred"] for run in (one, two, both)]
    assert all(median == (first + second) / 2 for first, second, median in zip(*curves))
    assert "production" in "".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())


@pytest.mark.parametrize("words", ["--requests 150", "--levels 1", "--levels 2 --outages 11",
                                   "--json --svg -", "stray", "--seeds 0"])
def test_wrong_usage(words: str) -> None:
    run = HOST.run(program("berth-sim"), "routing", *words.split(), check=False)
    assert run.returncode == 2 and "--help" in run.stderr and not run.stdout
