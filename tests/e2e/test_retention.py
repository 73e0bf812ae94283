"""The daemon drops what is idle, learns for how long to keep it, and gives the memory away."""

import itertools
import json
import re
import subprocess
import time
from typing import Any

import pytest

from harness import Edge, pattern
from harness.film import Film
from lab import AdminError, wait_until

SMALL = {"size": "8MiB", "objects": 2048, "slice": "64KiB"}


def retention(edge: Edge, name: str = "a") -> Any:
    return edge.berth.api(f"/v1/retention?tenant={name}")["tenants"][0]


def explained(edge: Edge, path: str) -> Any:
    return edge.berth.api(f"/v1/explain?url=http://a.example{path}")


def metrics(edge: Edge) -> str:
    return subprocess.run(["curl", "--silent", "--unix-socket", edge.berth.socket,
                           "http://berth/metrics"], capture_output=True, text=True).stdout


def test_idle_objects_and_slices_go_and_used_ones_stay(lab):
    idle = 1
    edge = Edge(lab, {"cache": SMALL, "tenants": [{"name": "a", "retention": idle}, {"name": "b"}]})
    film = Film(4 << 16)
    edge.origin.route("/film", film)
    for path in "/hot", "/cold":
        edge.origin.serve(path, pattern(10000))
    began = time.monotonic()
    assert edge.get("/film").body == film.part(0, film.size)
    edge.get("/cold")
    edge.get("/cold", host="b.example")

    client, turns = edge.connect(), [began]

    def use_until_only_the_used_are_left() -> bool:
        turns.append(time.monotonic())
        client.request("GET", "/hot")
        assert client.request("GET", "/film", {"Range": "bytes=0-9"}).body == film.part(0, 10)
        assert retention(edge)["dropped_objects"] == 0 or time.monotonic() - began >= idle
        return edge.berth.tenant("a")["objects"] == 3
    wait_until(use_until_only_the_used_are_left, "the cold object and three slices to go")
    turns.append(time.monotonic())
    # A slow machine may itself have left the used ones idle.
    if max(later - earlier for earlier, later in zip(turns, turns[2:])) < idle:
        assert [len(edge.origin.requests(path)) for path in ("/hot", "/film")] == [1, 1]
        wait_until(lambda: retention(edge)["dropped_bytes"] > 3 << 16, "the slices to be counted")

    wait_until(lambda: edge.berth.tenant("a")["used_bytes"] == 0, "the rest to go")
    assert edge.get("/cold", host="b.example").hit
    assert not edge.get("/cold").hit
    assert edge.get("/film").body == film.part(0, film.size)


@pytest.mark.once
def test_a_reload_turns_it_on_and_off_and_a_restart_keeps_the_time_unused(lab, path):
    def tenants(rule: str) -> Any:
        return {"tenants": [{"name": "a", "retention": rule}]}
    edge = Edge(lab, {"cache": SMALL, "state_dir": "state"})
    edge.origin.serve(path, b"kept")
    edge.get(path)
    assert edge.get(path).hit  # which stamps it far ahead, as there is no retention yet
    assert explained(edge, path)["retention"] is None

    edge.reload(tenants("200ms"))
    wait_until(lambda: retention(edge)["dropped_objects"] == 1, "the object to go")
    edge.reload(tenants("off"))
    assert (retention(edge)["idle_seconds"], retention(edge)["dropped_objects"]) == (None, 1)

    edge.reload(tenants("1h"))
    assert not edge.get(path).hit
    wait_until(lambda: (explained(edge, path)["retention"]["unused_seconds"] or 0) > 0.5, "rest")
    edge.restart()
    after = explained(edge, path)["retention"]
    assert after["unused_seconds"] > 0.4
    assert after["unused_seconds"] + after["left_seconds"] == pytest.approx(3600, abs=0.01)
    words = " ".join(edge.berth.ctl("explain", f"http://a.example{path}").stdout.split())
    assert "a fixed idle time of 1h" in words


@pytest.mark.once
def test_the_idle_time_is_learned_from_the_prices_and_survives_a_restart(lab):
    prices = lab.folder("prices") / "prices.csv"
    prices.write_text("item,from_tb,price\nstorage,0,1e9\ntransfer,0,0\n")

    def tenants(floor: float) -> Any:
        return {"tenants": [{"name": "a", "retention": "learned", "retention_learning": {
            "prices": str(prices), "step": "100ms", "min_hit_ratio": floor}}]}
    edge = Edge(lab, {"cache": SMALL, "state_dir": "state", **tenants(0)})
    assert retention(edge)["idle_seconds"] == 3
    client, numbers = edge.connect(), itertools.count()

    def settles(condition: Any, what: str) -> Any:
        def request_and_look() -> Any:
            target = f"/{next(numbers) % 10}"
            edge.origin.serve(target, b"x" * 1000)
            client.request("GET", target)
            time.sleep(0.03)  # so that an object's uses are at least three steps apart
            report = retention(edge)
            return report["learning"]["expected"] and condition(report) and report
        return wait_until(request_and_look, what, timeout=60)

    settles(lambda report: report["idle_seconds"] == 0.1 and report["dropped_objects"],
            "the shortest time, as only storage has a price")
    edge.reload(tenants(0.3))
    settles(lambda report: report["idle_seconds"] > 0.2, "a time that allows hits")

    prices.write_text("item,from_tb,price\nstorage,0,1e9\ntransfer,0,cheap\n")
    with pytest.raises(AdminError, match=r"retention_learning.prices: .*prices.csv:3: the price"):
        edge.reload()
    prices.write_text("item,from_tb,price\nstorage,0,1e9\ntransfer,0,0\n")
    edge.reload(tenants(0))
    settles(lambda report: report["idle_seconds"] == 0.1, "the shortest time again")
    assert re.search(r"100 ms \(chosen\)", edge.berth.ctl("retention").stdout)
    assert 'berth_retention_idle_seconds{tenant="a"} 0.1' in metrics(edge)

    edge.restart()
    after = json.loads(edge.berth.ctl("retention", "--json").stdout)["tenants"][0]
    assert after["idle_seconds"] == 0.1 and after["learning"]["measured_steps"] >= 2


@pytest.mark.once
def test_memory_that_is_freed_goes_to_another_tenant(lab):
    """Both tenants loop. Tenant a's loop is worth more, until its idle time forbids the hits."""
    def tenants(rule: str) -> Any:
        return {"tenants": [{"name": "a", "retention": rule}, {"name": "b", "weight": 0.01}]}
    edge = Edge(lab, {"cache": {**SMALL, "size": "2MiB", "slot": "64KiB"}, **tenants("off"),
                      "allocation": {"policy": "guided-sarsa", "interval": "100ms"}}, workers=1)
    for number in range(60):
        edge.origin.serve(f"/{number}", pattern(30000))
    clients, numbers = [edge.connect(f"{name}.example") for name in "ab"], itertools.count()

    def slots_filled_by(name: str) -> float:
        number = next(numbers)
        clients[0].request("GET", f"/{number % 36}")
        for other in range(3 * number, 3 * number + 3):
            clients[1].request("GET", f"/{other % 60}")
        time.sleep(0.04)
        return float(edge.berth.tenant(name)["used_bytes"] / 65536)
    wait_until(lambda: slots_filled_by("a") > 16, "a to hold most of its loop", timeout=60)
    # Pinned, or the allocator could evict a's objects before retention has dropped one.
    edge.berth.api("/v1/alloc/pin", {"tenant": "a", "slots": 16})
    edge.reload(tenants("200ms"))
    wait_until(lambda: retention(edge)["dropped_objects"] > 0, "retention to drop a's objects")
    edge.berth.api("/v1/alloc/unpin", {"tenant": "a"})
    wait_until(lambda: slots_filled_by("b") > 22 and edge.berth.tenant("a")["slots"] < 10,
               "b to fill the slots that a had", timeout=60)
    assert edge.berth.tenant("b")["slots"] > edge.berth.tenant("a")["slots"]
