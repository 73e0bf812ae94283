"""`berth-sim alloc` on the paper's model and on generated traces."""

import csv
import json
import random
import subprocess
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pytest

from lab import program

pytestmark = pytest.mark.once

PAPER = ("--slots 1000 --zipf 0.70:0.8:1000000 --zipf 0.25:1.0:1000000 --zipf 0.05:1.2:1000000 "
         "--start 0,0,1000")
HARDER = ("--slots 1000 --zipf 0.55:0.2:1000000 --zipf 0.25:0.3:800 --zipf 0.15:1.4:100000 "
          "--zipf 0.05:0.9:1000000")
SMALL = "--slots 100 --zipf 1:0:100 --zipf 2:0:100 --duration 20s"


def sim(words: str, *more: object) -> subprocess.CompletedProcess[str]:
    return subprocess.run([program("berth-sim"), "alloc", *words.split(), *map(str, more)],
                          capture_output=True, text=True, timeout=300)


def result(words: str, *more: object) -> Any:
    run = sim(words, "--json", *more)
    assert (run.returncode, run.stderr) == (0, "")
    return json.loads(run.stdout)


def write_trace(path: Path, objects: int, size: int) -> Path:
    keys = random.Random(objects).choices(range(objects), k=10000)
    path.write_text("time,key,size\n" + "".join(f"0,{key},{size}\n" for key in keys))
    return path


@pytest.fixture
def traces(tmp_path: Path) -> list[object]:
    return ["--trace", write_trace(tmp_path / "few.csv", 160, 100),
            "--trace", write_trace(tmp_path / "many.csv", 100000, 5000)]


def test_static_splits_cost_what_the_model_says():
    report = result(f"{PAPER} --policy static --duration 200s")
    assert (report["allocation"], report["perturbation"]) == ([0, 0, 1000], 0)
    assert report["total"] == pytest.approx(0.9589, abs=0.002)
    assert report["optimum_allocation"] == [613, 315, 72]
    assert (report["optimum"], report["equal"]) == pytest.approx((0.7298, 0.7428), abs=1e-4)
    assert "shared" not in report


def test_sarsa_costs_what_was_published():
    report = result(f"{PAPER} --policy sarsa --delta 100 --duration 60m --warmup 50m")
    assert report["requests"] == 600000
    assert report["total"] == pytest.approx(0.816, abs=0.02)
    assert report["total"] == pytest.approx(report["nominal"] + report["perturbation"])


@pytest.mark.parametrize("words, factor", [
    (PAPER, 1.01),
    (f"{PAPER} --rate 100 --duration 20m --warmup 10m", 1.01),
    (f"{HARDER} --duration 120s --warmup 60s", 1.02),
    (f"{HARDER} --swap 100s --warmup 190s --duration 220s", 1.02)])
def test_guided_sarsa_comes_near_the_optimum(words, factor):
    report = result(words)
    assert report["policy"] == "guided-sarsa"
    assert report["total"] <= factor * report["optimum"]


def test_the_curves_are_what_make_it_quick():
    words = f"{PAPER} --duration 30s"
    assert result(f"{words} --without curves")["total"] > result(words)["total"] + 0.1


def test_a_seed_fixes_the_result():
    assert result(SMALL, "--seed", 3) == result(SMALL, "--seed", 3) != result(SMALL, "--seed", 4)


def test_limits_and_weights_bind_the_learner_and_the_optimum():
    for options, best in [("", [0, 100]), ("--min 30,0", [30, 70]), ("--max 100,60", [40, 60]),
                          ("--weights 5,1", [100, 0])]:
        report = result(f"{SMALL} {options}")
        assert report["allocation"] == report["optimum_allocation"] == best


def test_zipf_tenants_can_run_on_the_real_cache():
    report = result(f"{SMALL} --cache lfu --policy static --warmup 2s --timing --no-optimum")
    assert report["total"] == report["equal"] == pytest.approx(0.5, abs=0.02)
    assert 0 < report["shared"] < 0.5 and "optimum" not in report
    assert report["decision_ms"]["longest"] >= report["decision_ms"]["mean"] > 0


def test_traces_run_on_the_real_cache(traces):
    report = result("--slots 200 --limit 8000 --rate 500", *traces)
    assert report["requests"] == 16000
    assert report["allocation"][0] >= 160
    assert 0 < report["perturbation"] < 0.01
    assert report["optimum"] <= report["total"] < report["equal"] - 0.1
    assert 0.5 < report["shared"] < 1


def test_slots_can_be_bytes(traces):
    words = "--slots 20 --slot-bytes 1KiB --policy static --start 20,0 --no-optimum"
    by_bytes, by_requests = result(words, *traces), result(f"{words} --objective requests", *traces)
    assert (by_bytes["unit"], by_requests["unit"]) == ("bytes", "requests")
    assert by_bytes["total"] == pytest.approx((160 * 100 + 10000 * 5000) / (10000 * 5100))
    assert by_requests["total"] == pytest.approx((160 + 10000) / 20000)


def test_writes_a_table_and_costs_over_time(tmp_path):
    run = sim(SMALL, "--csv", tmp_path / "costs.csv", "--svg", tmp_path / "costs.svg")
    total = result(SMALL)["total"]
    assert f"{total:.4f}" in run.stdout and "equal split" in run.stdout
    rows = list(csv.DictReader((tmp_path / "costs.csv").read_text().splitlines()))
    assert [row["seconds"] for row in rows] == [str(second) for second in range(1, 21)]
    assert sum(float(row["total"]) for row in rows) / 20 == pytest.approx(total, abs=1e-5)
    assert "best static split" in ElementTree.parse(tmp_path / "costs.svg").getroot().itertext()


@pytest.mark.parametrize("words, status, message", [
    ("", 2, "--zipf or --trace"), ("--zipf 1:1:10", 2, "--slots"),
    ("--slots 10 --zipf 1:1", 2, "--zipf"), ("--slots 10 --zipf 0:1:10", 2, "share"),
    (f"{SMALL} --start 100", 2, "each of the 2 tenants"), (f"{SMALL} --start 60,60", 2, "120"),
    (f"{SMALL} --start 1,x", 2, "--start"), (f"{SMALL} --policy best", 2, "guided-sarsa, sarsa"),
    (f"{SMALL} --warmup 20s", 2, "--warmup"), (f"{SMALL} --duration 0s", 2, "no request"),
    (f"{SMALL} --limit 5", 2, "needs --trace"), (f"{SMALL} --trace x", 2, "one kind"),
    (f"{SMALL} --gamma 1", 2, "gamma"), (f"{SMALL} --bogus", 2, "--bogus"),
    (f"{SMALL} --json --csv -", 2, "standard output"), ("--paper x --slots 5", 2, "--paper"),
    ("--slots 10 --trace /nonexistent", 1, "/nonexistent"),
    (f"{SMALL} --csv /nonexistent/x", 1, "/nonexistent/x"),
    ("--paper /nonexistent/x", 1, "/nonexistent/x")])
def test_refuses_bad_input_in_one_message(words, status, message):
    run = sim(words)
    assert (run.returncode, run.stdout) == (status, "")
    assert message in run.stderr
