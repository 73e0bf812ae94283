"""Dead and silent origins, several origins, and origins by name."""

import contextlib
from dataclasses import dataclass
from typing import Iterator

import pytest

from harness import DRIVER, Edge, Exchange, Origin, response_bytes
from harness.crowd import FRESH, Gate
from harness.nameserver import start_nameserver
from lab import Lab, Wire, wait_until

UNCACHEABLE = {"Cache-Control": "no-store"}
PATIENT = {"connect_timeout": "15s", "origin_timeout": "60s"}


@dataclass
class Site:
    edge: Edge
    backup: Origin
    flaky: Origin
    returning_port: int

    @contextlib.contextmanager
    def limited(self, **limits: str) -> Iterator[None]:
        """Only for what is to time out. A timer that is running keeps its deadline."""
        self.edge.reload({"limits": limits})
        try:
            yield
        finally:
            self.edge.reload({"limits": PATIENT})


@pytest.fixture(scope="module")
def site(module_lab: Lab) -> Site:
    wire = Wire(module_lab, DRIVER)
    backup, flaky = Origin(module_lab, wire.server), Origin(module_lab, wire.server)
    held = [wire.server.listen() for _ in range(2)]  # until the other listeners have their ports
    dead, returning = (listener.getsockname()[1] for listener in held)
    full = wire.server.listen()  # with its backlog full, it ignores handshakes
    full.listen(0)
    module_lab.defer(full.close)
    module_lab.defer(wire.server.connect(*full.getsockname()).close)
    origins = {
        "dead": [f"http://127.0.0.1:{dead}"],
        "unanswering": [f"http://127.0.0.1:{full.getsockname()[1]}"],
        "unknown": ["http://nowhere.test"],
        "lone": [backup.url],
        "flaky": [flaky.url, backup.url],
        "returning": [f"http://127.0.0.1:{returning}", "http://nowhere.test", backup.url],
        "hosts": [f"http://localhost:{backup.port}"],
        "dns": [f"http://origin.test:{backup.port}"],
    }
    edge = Edge(module_lab, {
        "limits": PATIENT,
        "upstream": {"nameservers": [start_nameserver(module_lab, wire.server)]},
        "tenants": [{"name": name, "origins": urls} for name, urls in origins.items()]}, wire)
    for listener in held:
        listener.close()
    module_lab.defer(backup.stop)
    module_lab.defer(flaky.stop)
    return Site(edge, backup, flaky, returning)


@pytest.mark.parametrize("tenant, status, logged", [
    ("dead", 502, "Connection refused"),
    ("unanswering", 504, "timed out"),
    ("unknown", 502, "nowhere.test:80 cannot be resolved"),
])
def test_an_unreachable_origin_is_answered_and_logged(site: Site, tenant: str, status: int,
                                                      logged: str) -> None:
    limits = {"connect_timeout": "500ms"} if status == 504 else {}
    with site.limited(**limits), site.edge.connect(f"{tenant}.example") as client:
        assert client.get("/").status == status
        assert client.request("POST", "/", body=b"data").status == status
    assert logged in site.edge.berth.process.log


def test_silence_gives_504_before_the_head_and_a_cut_after_it(site: Site, path: str) -> None:
    gate = Gate()

    def falter(exchange: Exchange) -> None:
        exchange.send(response_bytes(b"0123456789", FRESH)[:-5])
        gate.hold()
        exchange.send(b"5")  # which starts the timer afresh

    site.backup.route(path, b"")
    site.backup.route(path + "/body", falter)
    with site.edge.connect("lone.example") as head, site.edge.connect("lone.example") as body:
        body.send_request("GET", path + "/body")
        begun = body.read_head()
        with site.limited(origin_timeout="1s"):
            gate.open()
            head.send_request("GET", path)
            assert head.read_response().status == 504
            assert not body.read_body(begun).complete
    site.backup.serve(path, b"back")
    assert site.edge.get(path, host="lone.example").body == b"back"


@pytest.mark.parametrize("tenant", ["hosts", "dns"])
def test_an_origin_is_found_by_name(site: Site, path: str, tenant: str) -> None:
    site.backup.serve(path, b"found")
    assert site.edge.get(path, host=f"{tenant}.example").body == b"found"


def test_requests_fail_over_and_come_back(site: Site, path: str, lab: Lab) -> None:
    site.backup.serve(path, b"backup", UNCACHEABLE)
    with site.edge.connect("returning.example") as client:
        assert client.request("POST", path, body=b"data").body == b"backup"
        failures = site.edge.counter("origin_connect_failures")
        assert {client.get(path).body for _ in range(50)} == {b"backup"}
        assert site.edge.counter("origin_connect_failures") < failures + 10
        Origin(lab, site.edge.wire.server, site.returning_port).serve(path, b"first", UNCACHEABLE)
        wait_until(lambda: client.get(path).body == b"first", "the first origin to be used again")
    assert site.backup.requests(path)[0].body == b"data"


def test_a_silent_origin_passes_on_a_get_but_never_a_post(site: Site, path: str) -> None:
    site.flaky.route(path, b"")
    site.backup.serve(path, b"backup", UNCACHEABLE)
    with site.edge.connect("flaky.example") as get, site.edge.connect("flaky.example") as post:
        with site.limited(origin_timeout="1s"):
            post.send_request("POST", path, body=b"data")  # first, while its origin is healthy
            get.send_request("GET", path)
            wait_until(lambda: len(site.flaky.requests(path) + site.backup.requests(path)) >= 2)
        assert get.read_response().body == b"backup"
        assert post.read_response().status == 504
    assert [request.method for request in site.backup.requests(path)] == ["GET"]
