"""`berth-sim cache` on generated traces and logs."""

import csv
import gzip
import json
import os
import pty
import random
import select
import subprocess
from collections import OrderedDict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pytest

from lab import program, wait_until

pytestmark = pytest.mark.once

KEYS = random.Random(1).choices(range(2000), [(rank + 1) ** -0.9 for rank in range(2000)], k=20000)


def size_of(key: int) -> int:
    return 100 << key * 7 % 11


def sim(*arguments: object, **options: Any) -> subprocess.CompletedProcess[str]:
    return subprocess.run([program("berth-sim"), *map(str, arguments)], capture_output=True,
                          text=True, timeout=60, **options)


def result(*arguments: object, **options: Any) -> Any:
    run = sim("cache", "--json", *arguments, **options)
    assert (run.returncode, run.stderr) == (0, "")
    return json.loads(run.stdout)


def table(keys: list[int]) -> str:
    return "time,key,size\n" + "".join(f"{i},{key},{size_of(key)}\n" for i, key in enumerate(keys))


def log_line(path: object, size: object, status: int = 200, method: str = "GET") -> str:
    return (f'192.0.2.1 - - [01/Mar/2024:10:00:00 +0100] "{method} /{path} HTTP/1.1" '
            f'{status} {size} "-" "curl/8"\n')


@pytest.fixture
def trace(tmp_path: Path) -> Path:
    (tmp_path / "trace.csv").write_text(table(KEYS))
    return tmp_path / "trace.csv"


def lru_misses(keys: list[int], capacity: int) -> list[int]:
    cache: OrderedDict[int, int] = OrderedDict()
    missed = []
    for key in keys:
        if key in cache:
            cache.move_to_end(key)
            continue
        missed.append(key)
        if size_of(key) <= capacity:
            cache[key] = size_of(key)
        while sum(cache.values()) > capacity:
            cache.popitem(last=False)
    return missed


def belady_misses(keys: list[int], capacity: int) -> int:
    cache: set[int] = set()
    misses = 0
    for at, key in enumerate(keys):
        if key not in cache:
            misses += 1
            if len(cache) == capacity:
                future = keys[at:] + list(cache)
                cache.remove(max(cache, key=future.index))
            cache.add(key)
    return misses


def test_berth_lies_between_lru_and_belady(trace: Path) -> None:
    found = result("--trace", trace, "--objects", 100)
    assert (found["requests"], found["distinct_objects"]) == (len(KEYS), len(set(KEYS)))
    assert found["miss_ratio"] == pytest.approx(found["misses"] / len(KEYS))
    assert found["belady"]["miss_ratio"] < found["miss_ratio"] < found["lru"]["miss_ratio"] - 0.05
    assert result("--trace", trace, "--objects", 100) == found
    other = result("--trace", trace, "--objects", 100, "--seed", 2)
    assert other["misses"] != found["misses"]
    assert other["miss_ratio"] == pytest.approx(found["miss_ratio"], abs=0.005)


@pytest.mark.parametrize("capacity", [60000, 1 << 20])
def test_lru_by_size_matches_a_model(trace: Path, capacity: int) -> None:
    found = result("--trace", trace, "--size", capacity)
    missed = lru_misses(KEYS, capacity)
    assert found["lru"]["misses"] == len(missed)
    assert found["lru"]["missed_bytes"] == sum(map(size_of, missed))
    assert found["byte_miss_ratio"] < found["lru"]["byte_miss_ratio"]


@pytest.mark.parametrize("capacity", [1, 2, 13])
def test_belady_matches_a_model(trace: Path, capacity: int) -> None:
    found = result("--trace", trace, "--objects", capacity, "--limit", 1000)
    assert found["belady"]["misses"] == belady_misses(KEYS[:1000], capacity)


def test_a_cache_with_room_for_all_misses_each_object_once(trace: Path) -> None:
    assert result("--trace", trace, "--size", "1TiB")["misses"] == len(set(KEYS))


def test_compression_rotation_and_pipes_change_nothing(trace: Path, tmp_path: Path) -> None:
    expected = result("--trace", trace, "--size", "1MiB")
    subprocess.run(["zstd", "-q", trace], check=True)
    assert result("--trace", f"{trace}.zst", "--size", "1MiB") == expected
    assert result("--trace", "-", "--size", "1MiB", input=table(KEYS)) == expected
    older, newer = tmp_path / "1.gz", tmp_path / "0"
    older.write_bytes(gzip.compress(table(KEYS[:500]).encode("utf-16")))
    newer.write_text(table(KEYS[500:]))
    assert result("--size", "1MiB", "--trace", older, newer) == expected


def test_savings_on_an_access_log(tmp_path: Path) -> None:
    log = tmp_path / "access.log"
    log.write_text(
        log_line("a", 1024) * 3 + log_line("a", "-", 304) + "not a log line\n"
        # The 304 brings the object in, so the first 200 after it has saved nothing.
        + log_line("b", "-", 304) + log_line("b", 1024) * 2
        + log_line("a", 1024, method="POST") + log_line("c", 1024, 500) * 2 + "\n\0\n")
    run = sim("cache", "--trace", log, "--size", "1MiB")
    assert run.returncode == 0
    assert f"{log}: skipped 2 malformed lines; the first is line 5" in run.stderr
    assert "answer 50.0% of all requests and save 3 KiB upstream (37.5%)" in run.stdout


def test_a_range_of_sizes_as_json_csv_and_svg(trace: Path, tmp_path: Path) -> None:
    curve = result(trace, "--csv", tmp_path / "out.csv", "--svg", tmp_path / "out.svg")["curve"]
    misses = [point["misses"] for point in curve]
    assert len(curve) == 5 and misses == sorted(misses, reverse=True)
    rows = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert [int(row["misses"]) for row in rows if row["policy"] == "lfu"] == misses
    assert {"Berth", "LRU", "Belady"} <= set(ElementTree.parse(tmp_path / "out.svg").getroot()
                                             .itertext())
    bars = sim("cache", trace, "--objects", 10, "--svg", "-").stdout
    assert "Misses with a cache of 10 objects" in ElementTree.fromstring(bars).itertext()


def test_a_slow_run_shows_progress_on_a_terminal() -> None:
    master, terminal = pty.openpty()
    os.set_blocking(master, False)
    with subprocess.Popen([program("berth-sim"), "cache", "-", "--objects", "1", "--json"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=terminal) as run:
        assert run.stdin and run.stdout

        def feed_and_look() -> bool:
            run.stdin.write(table(KEYS[:5000]).encode())
            return bool(select.select([master], [], [], 0)[0])

        wait_until(feed_and_look, "the progress line")
        assert b"Reading requests" in os.read(master, 4096)
        assert json.loads(run.communicate()[0])["requests"] >= 5000
    os.close(master)
    os.close(terminal)


@pytest.mark.parametrize("arguments, cause", [
    ("", "Usage"),
    ("weather", "unknown command 'weather'"),
    ("cache", "--trace"),
    ("cache --trace", "--trace needs a value"),
    ("cache t --frob", "'--frob'"),
    ("cache t --objects 0", "--objects must be from 1"),
    ("cache t --objects 1,000", "commas separate sizes"),
    ("cache t --size lots", "--size"),
    ("cache t --size 1MiB --objects 1", "not both"),
    ("cache t --json --csv -", "standard output"),
])
def test_wrong_usage(arguments: str, cause: str) -> None:
    run = sim(*arguments.split())
    assert (run.returncode, run.stdout) == (2, "")
    assert cause in run.stderr


def test_failures_name_the_file(trace: Path, tmp_path: Path) -> None:
    (tmp_path / "cut.gz").write_bytes(gzip.compress(trace.read_bytes())[:-100])
    (tmp_path / "posts.log").write_text(log_line("a", 1, method="POST"))
    for arguments in (["absent.csv"], ["cut.gz"], ["posts.log"], [trace, "--csv", "/dev/full"],
                      [trace, "--svg", "absent/out.svg"]):
        run = sim("cache", "--objects", 10, *arguments, cwd=tmp_path)
        assert (run.returncode, run.stdout) == (1, "")
        assert arguments[-1] in run.stderr


def test_help_and_version() -> None:
    assert "cache" in sim("--help", check=True).stdout
    assert "--objects" in sim("cache", "--help", check=True).stdout
    assert sim("--version", check=True).stdout.startswith("berth-sim ")
