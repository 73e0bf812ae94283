"""`berth-sim retention` on its own scenario, on traces, and with an operator's prices."""

import csv
import json
import subprocess
from typing import Any
from xml.etree import ElementTree

import pytest

from lab import program

pytestmark = pytest.mark.once

DAY, GIB = 86400, 1 << 30
PRICES = "region,item,from_tb,price\nhome,storage,0,30\nhome,transfer,0,4\n"


def simulate(*words: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run([program("berth-sim"), "retention", *map(str, words)],
                          capture_output=True, text=True, timeout=300)


def report_of(*words: object) -> Any:
    run = simulate("--json", *words)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


@pytest.mark.parametrize("region", ["north-america", "europe", "asia"])
def test_it_learns_what_brute_force_finds_with_half_the_evaluations(region):
    for seed in 1, 2:
        report = report_of("--region", region, "--seed", seed)
        learned, best = report["learned"], report["brute_force"]
        assert best["cost"] == min(row["cost"] for row in report["curve"])
        assert learned["cost"] == report["curve"][learned["days"] - 1]["cost"]
        assert learned["cost"] <= 1.01 * best["cost"]
        assert 2 * learned["evaluations"] <= best["evaluations"] == 30


def test_a_floor_lengthens_the_time_and_the_files_agree(tmp_path):
    table, costs, hits = (tmp_path / name for name in ("table.csv", "costs.svg", "hits.svg"))
    report = report_of("--min-hit-ratio", 0.96, "--csv", table, "--svg", costs, "--hit-svg", hits)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    first = next(row for row in rows if float(row["hit_ratio"]) >= 0.96)
    assert report["learned"]["days"] == int(first["days"]) > report_of()["learned"]["days"]
    for chart, word in (costs, "transfer"), (hits, "floor"):
        assert word in ElementTree.parse(chart).getroot().itertext()
    assert "No idle time reaches the floor" in simulate("--min-hit-ratio", 1).stdout


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_traces_in_any_order_are_priced_exactly(tmp_path, encoding):
    prices, early, late = (tmp_path / name for name in ("prices.csv", "early.csv", "late.csv"))
    prices.write_bytes(PRICES.replace("\n", "\r\n").encode(encoding))
    early.write_text(f"time,key,size\n0,x,{GIB}\n{2.5 * DAY},x,{GIB}\n")
    late.write_text(f"time,key,size\n{10 * DAY},x,{GIB}\n{30 * DAY},y,{GIB}\n")
    learned = report_of("--prices", prices, "--step", "1d", "--trace", late, early)["learned"]
    # Three days give the one hit that the floor needs: 8.5 days are stored, and 3 GiB fetched.
    assert (learned["days"], learned["hit_ratio"]) == (3, 0.25)
    assert learned["cost"] == pytest.approx((8.5 + 3 * 4) * 100000 / 4)


def test_wrong_input_is_named(tmp_path):
    prices, trace = tmp_path / "prices.csv", tmp_path / "trace.csv"
    prices.write_text(PRICES + "home,storage,10,NaN\n")
    trace.write_text("time,key,size\n0,x,1\n0,x,1\n")
    for words, status, message in [(["--prices", prices], 2, f"{prices}:4: the price"),
                                   (["--region", "mars"], 2, "north-america, europe or asia"),
                                   (["--min-hit-ratio", "nan"], 2, "--min-hit-ratio"),
                                   (["--json", "--csv", "-"], 2, "standard output"),
                                   (["--trace", trace], 1, "the same time")]:
        run = simulate(*words)
        assert (run.returncode, run.stdout) == (status, "")
        assert message in run.stderr
