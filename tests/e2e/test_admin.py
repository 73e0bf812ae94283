"""berthctl and the admin API."""

import json
import random
import re
import stat

import pytest

from harness import WORKERS, Edge, pattern
from lab import HOST, program, wait_until

pytestmark = pytest.mark.once

ODD_NAME = 'vidéo "1" %s'
CONFIG = {"cache": {"size": "16MiB", "slot": "128KiB"},
          "allocation": {"interval": "20ms"},
          "tenants": [{"name": "a"}, {"name": "b", "min_slots": 8},
                      {"name": ODD_NAME, "hosts": ["c.example"], "slots": 8}]}


def answer(edge: Edge, *words: object):
    return json.loads(edge.berth.ctl(*words, "--json").stdout)


def slots(allocation) -> list[int]:
    return [tenant["slots"] for tenant in allocation["tenants"]]


def test_alloc_has_exactly_the_documented_members_and_counts(edge, path):
    edge.origin.serve(path, pattern(1000))
    for _ in range(3):
        edge.get(path, host="c.example")
    allocation = answer(edge, "alloc")
    assert list(allocation) == ["policy", "slots", "slot_bytes", "step", "cost", "tenants"]
    assert list(allocation["cost"]) == ["nominal_requests", "nominal_bytes", "perturbation_slots",
                                        "perturbation_bytes"]
    assert [allocation[name] for name in ("policy", "slots", "slot_bytes")] == [
        "static", 128, 128 << 10]
    tenant = allocation["tenants"][2]
    assert 1000 < tenant.pop("used_bytes") < 2000
    assert tenant == {"name": ODD_NAME, "slots": 8, "objects": 1, "requests": 3, "hits": 2,
                      "misses": 1}
    assert allocation["cost"]["nominal_requests"] == sum(
        row["misses"] for row in allocation["tenants"])
    assert re.search(rf"^{ODD_NAME} +8 +6\.2% +1(\.\d)? KiB +1 +3 +2 +1 +66\.7%$",
                     edge.berth.ctl("alloc").stdout, re.MULTILINE)


def test_status_sums_the_workers_counters(edge):
    edge.get("/", host="nobody.example")
    status = answer(edge, "status")
    assert len(status["workers"]) == WORKERS and status["uptime_seconds"] > 0
    assert status["hugepages"] == ("in hugepages" in edge.berth.process.log)
    assert status["counters"]["http_misdirected"] == 1
    for name, total in status["counters"].items():
        assert total == sum(worker["counters"][name] for worker in status["workers"])
    table = edge.berth.ctl("status").stdout
    assert re.search(r"^http_misdirected +1\b", table, re.MULTILINE) and ODD_NAME in table


@pytest.mark.parametrize("words", [["--json", "alloc", "history"], ["alloc", "--json", "history"]])
def test_options_may_stand_anywhere(edge, words):
    output = HOST.run(program("berthctl"), *words, "-s", edge.berth.socket).stdout
    assert json.loads(output)["tenants"] == ["a", "b", ODD_NAME]


def test_history_lists_the_latest_steps_in_order(edge):
    wait_until(lambda: edge.berth.api("/v1/alloc")["step"] > 5, "some steps")
    steps = answer(edge, "alloc", "history", "--limit", 3)["steps"]
    assert [step["step"] - steps[0]["step"] for step in steps] == [0, 1, 2] and steps[0]["step"] > 3
    assert steps[0]["time"] < steps[2]["time"] and sum(steps[0]["slots"]) == 128
    table = edge.berth.ctl("alloc", "history", "--limit", 3).stdout.splitlines()
    assert len(table) == 4 and table[0].endswith(ODD_NAME)


def test_a_pin_shrinks_the_others_and_an_unpin_restores_them(edge, path):
    edge.origin.serve(path, pattern(30_000))
    with edge.connect("b.example") as connection:
        for number in range(100):
            connection.get(f"{path}?{number}")
    assert edge.berth.tenant("b")["used_bytes"] > 3_000_000

    assert slots(answer(edge, "alloc", "pin", "a", 120)) == [120, 8, 0]
    assert "a (pinned)" in edge.berth.ctl("alloc").stdout
    wait_until(lambda: edge.berth.tenant("b")["used_bytes"] <= 8 * (128 << 10), "evictions")
    moves = answer(edge, "alloc", "why")["moves"]
    assert {(move["from"], move["to"], move["slots"], move["reason"]) for move in moves} == {
        ("b", "a", 52, "pinned"), (ODD_NAME, "a", 8, "pinned")}
    assert re.search(r" b +a +52 +pinned ", edge.berth.ctl("alloc", "why").stdout)
    assert slots(answer(edge, "alloc", "unpin", "a")) == [60, 60, 8]
    assert not edge.berth.tenant("a")["pinned"]


def test_curves_fall_as_slots_grow(edge, path):
    edge.origin.serve(path, pattern(10_000))

    def curve_after_more_traffic():
        with edge.connect() as connection:
            for number in range(100):
                connection.get(f"{path}?{number}")
        curve = answer(edge, "alloc", "curves")["tenants"][0]["curve"]
        return curve if curve and curve[-1]["miss_ratio"] < 0.6 else None

    curve = wait_until(curve_after_more_traffic, "a miss curve")
    assert (curve[0]["slots"], curve[-1]["slots"]) == (0, 128) and curve[0]["miss_ratio"] > 0.9
    assert re.search(r"requests missed +\d+\.\d%", edge.berth.ctl("alloc", "curves").stdout)


def test_under_sarsa_slots_move_at_a_cost_and_never_exceed_the_cache(lab):
    edge = Edge(lab, {"cache": {"size": "1MiB", "slot": "16KiB"},
                      "allocation": {"policy": "sarsa", "interval": "20ms", "delta": 4},
                      "tenants": [{"name": name} for name in "abc"]})
    edge.origin.serve("/x", pattern(8000))
    draws, seen = random.Random(1), set()
    connections = [edge.connect(f"{name}.example") for name in "abc"]

    def moved_and_refilled() -> bool:
        for connection in draws.choices(connections, [6, 3, 1], k=20):
            connection.get(f"/x?{draws.randrange(1000)}")
        allocation = edge.berth.api("/v1/alloc")
        assert sum(slots(allocation)) == 64
        seen.add(tuple(slots(allocation)))
        return len(seen) > 5 and allocation["cost"]["perturbation_bytes"] > 0

    wait_until(moved_and_refilled, "slots to move", timeout=60)
    assert sum(row["used_bytes"] for row in edge.berth.api("/v1/alloc")["tenants"]) <= 1 << 20


@pytest.mark.parametrize("words, status, says", [
    ([], 2, "no command"), (["stauts"], 2, "did you mean status"), (["reboot"], 2, "unknown"),
    (["status", "now"], 2, "berthctl status"), (["status", "--tag", "x"], 2, "berthctl status"),
    (["status", "--jsno"], 2, "--jsno"), (["alloc", "pin", "a"], 2, "TENANT SLOTS"),
    (["alloc", "pin", "a", "many"], 2, "whole number"), (["purge"], 2, "--prefix URL"),
    (["purge", "--tag", "t"], 2, "--tenant NAME"), (["purge", "--prefix"], 2, "needs a value"),
    (["purge", "--tenant", "a", "--tenant", "b"], 2, "twice"),
    (["purge", "--tenant", "a", "--tag", "\udcff"], 2, "UTF-8"),
    (["alloc", "pin", "a", "121"], 1, "leave 120"), (["alloc", "unpin", "b"], 1, "not pinned"),
    (["alloc", "pin", "A", "1"], 1, 'did you mean "a"')])
def test_berthctl_names_what_is_wrong(edge, words, status, says):
    result = edge.berth.ctl(*words, check=False)
    assert (result.returncode, result.stdout) == (status, "")
    assert says in result.stderr and len(result.stderr.splitlines()) == 1


def test_berthctl_without_a_daemon(tmp_path):
    result = HOST.run(program("berthctl"), "-s", tmp_path / "none", "status", check=False)
    assert result.returncode == 1 and str(tmp_path / "none") in result.stderr


@pytest.mark.parametrize("target, options, status", [
    ("/v1/alloc", [], 200), ("/v1/alloc/why?limit=0", [], 200), ("/v1/nothing", [], 404),
    ("/v1/purge?tenant=a", [], 405), ("/v1/status", ["-d", "{}"], 405),
    ("/v1/purge?tenant=a&tag=t", ["-X", "POST"], 200),
    ("/v1/purge?tenant=a%00b", ["-X", "POST"], 400), ("/v1/alloc?%ff=1", [], 400),
    ("/v1/alloc/why?limit=-1", [], 400), ("/v1/alloc/why?limit=1&limit=2", [], 400),
    ("/v1/alloc/pin", ["-d", "{"], 400), ("/v1/alloc/pin", ["-d", "[]"], 400),
    ("/v1/alloc/pin", ["-d", '{"tenant": "a", "slots": -1}'], 400),
    ("/v1/alloc/pin", ["-d", '{"tenant": "a", "slots": 999}'], 409)])
def test_curl_on_the_socket_always_gets_json(edge, target, options, status):
    output = HOST.run("curl", "--silent", "--unix-socket", edge.berth.socket, "--write-out",
                      "%{http_code} %{content_type}", *options, "http://berth" + target).stdout
    body, summary = output.split("\n")
    assert summary == f"{status} application/json"
    assert ("error" in json.loads(body)) == (status != 200)


def test_the_socket_is_for_its_owner_and_group_only(edge):
    assert stat.S_IMODE(edge.berth.socket.stat().st_mode) == 0o660
