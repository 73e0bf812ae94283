"""The main job: real clients, a real origin, misses and then hits."""

import os
import re
from pathlib import Path

import pytest

from harness import Edge, pattern
from lab import DRIVERS, Lab, Nginx, Wire, wait_until

SIZES = [0, 1, 1 << 10, 100 << 10, 20 << 20]
NOBODY = 65534


def edge_before_nginx(lab: Lab, driver: str, **options: object) -> tuple[Edge, Nginx]:
    root = lab.folder("www")
    for size in SIZES:
        (root / str(size)).write_bytes(pattern(size))
    wire = Wire(lab, driver)
    nginx = Nginx.serving(lab, wire.server, root)
    config = {"cache": {"size": "128MiB"}, "tenants": [{"name": "a", "origins": [nginx.url]}]}
    return Edge(lab, config, wire, **options), nginx


@pytest.fixture(scope="module", params=[
    pytest.param(driver, marks=[] if driver == "sockets" else [pytest.mark.root])
    for driver in DRIVERS])
def site(request: pytest.FixtureRequest):
    with Lab() as lab:
        yield edge_before_nginx(lab, request.param)


def download(edge: Edge, size: int, file: Path, **options: object) -> str:
    """Checks the body, and returns the head."""
    file.write_bytes(b"")
    head = edge.curl(f"/{size}", "--fail", "--dump-header", "-", "--output", file, **options).stdout
    assert file.read_bytes() == pattern(size)
    return head


@pytest.mark.parametrize("size", SIZES)
def test_curl_gets_a_miss_and_then_a_hit_byte_for_byte(site, size, tmp_path):
    edge, _ = site
    assert "Cache-Status: berth; fwd=uri-miss; stored" in download(edge, size, tmp_path / "body")
    fetched = edge.berth.tenant("a")["upstream_bytes"]
    head = download(edge, size, tmp_path / "body")
    assert re.search(r"^Cache-Status: berth; hit; ttl=\d+$", head, re.MULTILINE)
    assert re.search(r"^Age: \d+$", head, re.MULTILINE)
    assert edge.berth.tenant("a")["upstream_bytes"] == fetched


@pytest.mark.root
def test_curl_over_ipv6(site, tmp_path):
    assert download(site[0], 100 << 10, tmp_path / "body", ipv6=True).startswith("HTTP/1.1 200")


def test_wrk_sees_no_errors_and_the_origin_sees_one_request(site):
    edge, nginx = site

    def is_answered() -> bool:
        report = edge.wire.client.run("wrk", "-t1", "-c64", "-d1s", "--timeout", "20s", "-H",
                                      "Host: a.example", edge.wire.url("/1024?wrk")).stdout
        assert "Socket errors" not in report and "Non-2xx" not in report, report
        return int(re.search(r"(\d+) requests in", report)[1]) > 0

    wait_until(is_answered, "a run that no stall took the whole of")
    logged = wait_until(lambda: [line for line in nginx.requests() if "wrk" in line], "the log")
    assert logged == ["GET /1024?wrk 200 1024"]


@pytest.mark.once
def test_a_user_without_root_can_serve_from_a_socket(lab):
    wire = Wire(lab, "sockets")
    if wire.port < 1024:
        wire.port = 8080
    edge = Edge(lab, {"cores": {}}, wire, user=NOBODY if os.geteuid() == 0 else None)
    assert Path(f"/proc/{edge.berth.process.pid}/fd").stat().st_uid != 0
    edge.origin.serve("/x", pattern(100_000))
    assert not edge.get("/x").hit
    again = edge.get("/x")
    assert again.hit and again.body == pattern(100_000)


def test_tenants_never_see_each_others_objects(edge, path):
    edge.origin.route(path, lambda exchange: exchange.respond(
        exchange.headers["Host"].encode(), {"Cache-Control": "max-age=60"}))
    for is_hit in (False, True):
        for host in ("a.example", "b.example"):
            response = edge.get(path, host=host)
            assert (response.body, response.hit) == (host.encode(), is_hit)
    assert edge.request("DELETE", path, host="b.example").status == 200
    assert edge.get(path, host="a.example").hit


def test_a_host_of_no_tenant_gets_421_and_reaches_no_origin(edge, path):
    assert edge.get(path, host="c.example").status == 421
    assert edge.get(path, host="www.a.example").status == 421
    assert not edge.origin.requests(path)


def test_a_tenant_is_held_to_its_slots_and_evicts_only_its_own(lab):
    edge = Edge(lab, {"cache": {"size": "4MiB"}})
    edge.origin.serve("/x", pattern(20_000))
    edge.get("/x", host="b.example")
    with edge.connect() as connection:
        for number in range(300):
            assert connection.get(f"/x?{number}").body == pattern(20_000)
    tenant = edge.berth.tenant("a")
    assert 1 << 20 < tenant["used_bytes"] <= 2 << 20 and tenant["evictions"] > 0
    assert edge.get("/x", host="b.example").hit


@pytest.mark.once
def test_an_object_is_stored_once_and_hit_from_every_worker(lab):
    edge = Edge(lab, workers=4)
    edge.origin.serve("/x", pattern(5000))
    edge.get("/x")

    def every_worker_has_served() -> bool:
        response = edge.get("/x")
        assert response.hit and response.body == pattern(5000)
        workers = edge.berth.api("/v1/status")["workers"]
        return all(worker["counters"]["http_requests"] > 1 for worker in workers)

    wait_until(every_worker_has_served, "a hit on each of the four workers")
    assert len(edge.origin.requests("/x")) == 1
    assert edge.berth.tenant("a")["objects"] == 1


@pytest.mark.once
def test_two_chained_daemons_see_no_loop(lab):
    wire = Wire(lab, "sockets")
    port = 8080 if wire.server.name else wire.server.free_port()  # an origin may draw a free one
    parent = Edge(lab, {"sockets": [{"address": "127.0.0.1", "http": port}]}, wire)
    child = Edge(lab, {"tenants": [{"name": "a", "origins": [f"http://127.0.0.1:{port}"]}]}, wire)
    parent.origin.serve("/x", b"through both")
    assert child.get("/x").body == b"through both"
    names = [edge.berth.api("/v1/status")["name"] for edge in (child, parent)]
    assert parent.origin.requests("/x")[0].headers["Via"] == f"1.1 {names[0]}, 1.1 {names[1]}"
