"""The cache, the allocation and the learners outlive a restart, also into another shape."""

import json
import stat
import time

import pytest

from harness import DRIVER, Edge, chunked, pattern, response_bytes
from harness.crowd import FRESH, Gate
from harness.film import Film
from harness.warm import WarmEdge
from lab import AdminError, Wire, cores, program, wait_until

KIB, MIB = 1 << 10, 1 << 20
SIZES = [0, 1, 4 * KIB, 4 * KIB + 1, 12 * KIB, 256 * KIB, 256 * KIB + 1, 700 * KIB]


def tenants(*names, **keys):
    return {"tenants": [{"name": name, **keys} for name in names]}


def lasting_fields(response):
    return [field for field in response.headers.fields
            if field[0].lower() not in ("age", "cache-status")]


def test_every_kind_of_object_is_a_hit_after_restarts_with_other_workers_and_slices(lab):
    edge = WarmEdge(lab, {"cache": {"slice": "128KiB"}}, wire=Wire(lab, DRIVER))
    asks = [(f"/{size}", {}, "a.example") for size in SIZES]
    for size in SIZES:
        edge.origin.serve(f"/{size}", pattern(size, size), FRESH)
    edge.origin.route("/film", Film(MIB + 5))
    edge.origin.route("/chunked", response_bytes(
        chunked(pattern(300 * KIB)), {**FRESH, "Transfer-Encoding": "chunked"}))
    edge.origin.route("/gone", response_bytes(b"gone", {**FRESH, "Cache-Status": "up; hit"}, 410))
    edge.origin.route("/who", lambda exchange: exchange.respond(
        f"{exchange.headers['Host']} {exchange.headers.get('X')}".encode(), {**FRESH, "Vary": "X"}))
    asks += [(target, {}, "a.example") for target in ("/film", "/chunked", "/gone")]
    asks += [("/who", fields, host) for fields in ({}, {"X": "1"}, {"X": "2"})
             for host in ("a.example", "a.example:81", "b.example")]
    for ask in asks:
        edge.get(*ask)
    expected = [edge.get(*ask) for ask in asks]
    asked = len(edge.origin.requests())

    for workers, slice_size in ((3, "128KiB"), (1, "48KiB"), (2, "512KiB")):
        edge.restart({"cores": cores(workers), "cache": {"slice": slice_size}})
        assert edge.snapshots["load"]["outcome"] == "loaded"
        for ask, before in zip(asks, expected):
            after = edge.get(*ask)
            is_same = after.body == before.body
            assert after.hit and is_same and after.status == before.status, ask
            assert lasting_fields(after) == lasting_fields(before)
        assert len(edge.origin.requests()) == asked
    assert edge.get("/gone").headers.all("Cache-Status")[0] == "up; hit"
    assert edge.files == ["journal", "snapshot"]
    assert not any(path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO)
                   for path in [edge.state, *edge.state.iterdir()])


@pytest.mark.once
def test_ages_go_on_and_stale_objects_are_validated_and_tags_still_purge(lab):
    edge = WarmEdge(lab)
    edge.origin.serve("/old", b"old", {**FRESH, "Age": "1000", "Surrogate-Key": "t"})
    edge.origin.route("/stale", lambda exchange: exchange.respond(
        *((b"", {"ETag": '"1"'}, 304) if "If-None-Match" in exchange.headers
          else (b"kept", {"ETag": '"1"', "Cache-Control": "no-cache"}))))
    began = time.monotonic()
    edge.get("/old")
    stored = time.monotonic()
    edge.get("/stale")
    edge.restart_after(lambda: wait_until(lambda: time.monotonic() > stored + 1))
    age = int(edge.get("/old").headers["Age"])
    assert 1001 <= age <= 1001 + time.monotonic() - began
    response = edge.get("/stale")
    assert (response.body, response.cache_status["fwd-status"]) == (b"kept", "304")
    assert edge.purge(tenant="a", tag="t") == 1


@pytest.mark.once
def test_the_hottest_survive_in_a_smaller_cache(lab):
    edge = WarmEdge(lab, {"cache": {"size": "16MiB"}, **tenants("a")}, workers=2)
    edge.origin.serve("/o", pattern(32 * KIB), FRESH)
    hot = range(5, 200, 10)
    with edge.connect() as client:
        for number in range(200):
            for _ in range(6 if number in hot else 1):
                client.get(f"/o?{number}")
    edge.restart({"cache": {"size": "1MiB"}, "cores": cores(1)})
    tenant = edge.berth.tenant("a")
    assert MIB - 64 * KIB < tenant["used_bytes"] <= MIB and tenant["evictions"] == 0
    assert all(edge.holds(f"/o?{number}") for number in hot)


@pytest.mark.once
def test_another_tenant_list_never_yields_a_wrong_response(lab):
    hosts = ["a", "moved", "gone", "keyed", "rules"]
    edge = WarmEdge(lab, {"tenants": [
        {"name": "a", "hosts": ["a.example", "moved.example"]}, {"name": "gone"},
        {"name": "keyed", "ignore_query": ["v"]}, {"name": "rules"}]})
    edge.origin.serve("/huge", b"", {**FRESH, "X": "x" * 8000})
    for path in ("/", "/secret"):
        edge.origin.route(path, lambda exchange: exchange.respond(
            (exchange.headers["Host"] + exchange.target).encode(), FRESH))
    for host in hosts:
        edge.get("/?v=1", host=f"{host}.example")
    for target in ("/", "/secret", "/huge"):
        edge.get(target, host="rules.example")

    edge.restart({"limits": {"origin_head": "4KiB"}, "tenants": [
        {"name": "rules", "ignore_query": ["v"], "never_cache": ["/secret"]},
        {"name": "new", "hosts": ["moved.example", "gone.example"]}, {"name": "keyed"},
        {"name": "a"}]})
    load = edge.snapshots["load"]
    assert (load["outcome"], load["objects"], load["unwanted"]) == ("loaded", 2, 6)
    assert edge.holds("/?v=1", "a.example") and edge.holds("/", "rules.example")
    assert edge.get("/", host="keyed.example").body == b"keyed.example/"
    assert not edge.holds("/?v=1", "moved.example") and not edge.holds("/?v=1", "gone.example")


@pytest.mark.once
def test_the_allocation_returns_by_name_and_costs_nothing(lab):
    edge = WarmEdge(lab, {"cache": {"size": "8MiB", "slot": "128KiB"},
                          "allocation": {"policy": "guided-sarsa"}})
    edge.berth.api("/v1/alloc/pin", {"tenant": "b", "slots": 60})
    edge.origin.serve("/o", pattern(100 * KIB), FRESH)
    wait_until(lambda: edge.berth.tenant("b")["slots"] == 60)
    for number in range(50):
        edge.get(f"/o?{number}", host="b.example")
    used = edge.berth.tenant("b")["used_bytes"]
    assert used > 4 * MIB  # more than an equal share

    edge.restart(tenants("b", "a"))
    tenant = edge.berth.tenant("b")
    assert (tenant["slots"], tenant["pinned"], tenant["used_bytes"]) == (60, True, used)
    assert not edge.get("/o?new", host="b.example").hit
    cost = edge.berth.api("/v1/alloc")["cost"]
    assert (cost["perturbation_slots"], cost["perturbation_bytes"]) == (0, 0)
    assert edge.berth.tenant("b")["refill_bytes"] == 0


@pytest.mark.once
def test_snapshots_on_request_and_by_the_clock_hold_only_whole_bodies(lab):
    edge = WarmEdge(lab, {"snapshot": {"interval": "0s"}})
    gate = Gate()

    def halting(exchange):
        exchange.send(response_bytes(pattern(100 * KIB), FRESH)[:-1])
        gate.hold()

    edge.origin.route("/halting", halting)
    for name in ("first", "second"):
        edge.origin.serve(f"/{name}", b"x")
    edge.get("/first")
    with edge.connect() as client:
        client.send_request("GET", "/halting")
        client.read_head()
        assert edge.berth.ctl("snapshot").stdout.startswith("Wrote a snapshot of 1 object (")
    written = json.loads(edge.berth.ctl("snapshot", "--json").stdout)
    assert written["bytes"] == (edge.state / "snapshot").stat().st_size
    assert "2 written, 0 failed" in edge.berth.ctl("status").stdout

    edge.get("/second")
    edge.reload({"snapshot": {"interval": "20ms"}})
    wait_until(lambda: edge.snapshots["succeeded"] >= 4, "periodic snapshots")
    edge.restart(kill=True)
    gate.open()
    assert edge.holds("/first") and edge.holds("/second") and not edge.holds("/halting")

    edge.rewrite({"state_dir": "elsewhere"})
    with pytest.raises(AdminError, match="state_dir: changing this needs a restart"):
        edge.berth.api("/v1/reload", {})


@pytest.mark.once
def test_a_folder_serves_one_daemon_and_without_one_nothing_is_written(lab):
    edge = WarmEdge(lab)
    other = Edge(lab, wire=Wire(lab, "sockets"))
    refused = other.berth.ctl("snapshot", check=False)
    assert refused.returncode == 1 and "set state_dir" in refused.stderr
    assert other.berth.api("/v1/status")["snapshots"] is None

    def start_with(changes):
        listener = {"address": "127.0.0.1", "http": other.wire.server.free_port()}
        other.rewrite({"admin": {"socket": "second.sock"}, "sockets": [listener], **changes})
        return other.wire.server.run(program("berth"), "-c", other.berth.config_path, check=False)

    config = other.berth.config
    unplaced = start_with({"snapshot": {"interval": "1m"}})
    assert unplaced.returncode == 2 and "add state_dir" in unplaced.stderr
    second = start_with({"state_dir": str(edge.state)})
    assert second.returncode == 1 and f"another Berth is using {edge.state}" in second.stderr
    other.berth.write_config(config)
