"""A changed configuration takes effect whole or not at all, and costs no connection or object."""

import os
import re
import signal
import threading

import pytest

from harness import Edge, Origin, chunked, pattern, response_bytes
from harness.crowd import FRESH, Gate
from lab import AdminError, wait_until


def tenants(*names, **keys):
    return {"tenants": [{"name": name, **keys} for name in names]}


def slots(edge):
    return {row["name"]: row["slots"] for row in edge.berth.api("/v1/alloc")["tenants"]}


def refusal(edge):
    with pytest.raises(AdminError) as caught:
        edge.berth.api("/v1/reload", {})
    assert caught.value.status == 400
    return caught.value.message


@pytest.mark.protocols("http", "http2")
def test_tenants_come_go_and_change_places_without_losing_anything(lab):
    edge = Edge(lab, tenants("a", "b", "c"))
    edge.origin.route("/", lambda exchange: exchange.respond(
        exchange.headers["Host"].encode(), FRESH))
    clients = {name: edge.connect(f"{name}.example") for name in "abc"}
    assert not any(client.get("/").hit for client in clients.values())

    edge.reload(tenants("d", "c", "a"))
    for name in "ac":
        response = clients[name].get("/")
        assert (response.hit, response.body) == (True, f"{name}.example".encode())
        assert (edge.berth.tenant(name)["hits"], edge.berth.tenant(name)["misses"]) == (1, 1)
    assert clients["b"].get("/").status == 421
    assert [edge.get("/", host="d.example").hit for _ in range(2)] == [False, True]
    assert list(slots(edge)) == ["d", "c", "a"] and sum(slots(edge).values()) == 64
    assert edge.berth.api("/v1/purge", {"tenant": "c"}) == {"purged": 1}
    assert (clients["a"].get("/").hit, clients["c"].get("/").hit) == (True, False)


def test_a_new_tenant_inherits_nothing_from_a_removed_one(lab):
    edge = Edge(lab)
    for number in range(4):
        edge.origin.serve("/", b"version %d" % number)
        edge.reload({"tenants": [{"name": "a"}, {"name": f"t{number}", "hosts": ["x.example"]}]})
        row = edge.berth.tenant(f"t{number}")
        assert (row["requests"], row["objects"], row["evictions"]) == (0, 0, 0)
        responses = [edge.get("/", host="x.example") for _ in range(2)]
        assert [(r.body, r.hit) for r in responses] == [(b"version %d" % number, hit)
                                                        for hit in (False, True)]


@pytest.mark.parametrize("headers", [FRESH, {"Cache-Control": "no-store"}])
def test_a_download_outlives_its_origin_and_its_tenant(lab, headers):
    edge, gate, body = Edge(lab), Gate(), pattern(200_000)

    def answer(exchange):
        exchange.send(response_bytes(chunked(body[:1000], last=False),
                                     {**headers, "Transfer-Encoding": "chunked"}))
        gate.hold()
        exchange.send(chunked(body[1000:]))

    edge.origin.route("/", answer)
    client = edge.connect()
    client.send_request("GET", "/")
    head = client.read_head()
    for name in "xyz":
        edge.reload(tenants(name, origins=["http://127.0.0.1:9"]))
    gate.open()
    assert (client.read_body(head).body, head.complete) == (body, True)


def test_origins_rules_and_limits_change(lab):
    edge = Edge(lab)
    other = Origin(lab, edge.wire.server)
    for origin, word in ((edge.origin, b"old"), (other, b"new")):
        for path in ("/kept", "/fresh", "/private"):
            origin.serve(path, word)
        origin.serve("/silent", word, {})
    client = edge.connect()
    assert [client.get(path).body for path in ("/kept", "/private")] == [b"old"] * 2
    assert client.get("/" + "x" * 20_000).status == 414

    edge.reload({**tenants("a", origins=[other.url], never_cache=["/private"], lifetime="1h",
                           ignore_query=["token"]),
                 "limits": {"request_target": "512KiB", "request_head": "1MiB"}})
    client = edge.connect()
    assert [client.get(path).body for path in ("/kept?token=1", "/fresh", "/private")] == [
        b"old", b"new", b"new"]
    assert [client.get("/silent").hit for _ in range(2)] == [False, True]
    assert client.get("/" + "x" * 300_000).status == 404

    before = edge.counter("http_requests")
    client.send(b"GET / HTTP/1.1\r\nHost: a.example\r\nLong: " + b"x" * 5000)
    edge.get("/kept")  # by now the worker has the unfinished head, or gets it under the new limit
    edge.reload({"limits": {"request_target": "1KiB", "request_head": "2KiB"}})
    client.send(b"x")
    assert client.read_response().status == 431
    assert edge.counter("http_requests") == before + 2
    edge.reload({"limits": {"idle_timeout": "50ms"}})
    assert edge.connect().is_closed_by_peer()


def test_objects_go_when_their_keys_come_to_mean_something_else(lab):
    def owning(a, b, **keys):
        return {"tenants": [{"name": "a", "hosts": ["a.example", *a], **keys},
                            {"name": "b", "hosts": ["b.example", *b]}]}

    edge = Edge(lab, owning(["*.x.example"], [], ignore_query=["v"]))
    edge.origin.route("/", lambda exchange: exchange.respond(exchange.target.encode(), FRESH))
    for host in ("a.example", "b.example", "www.x.example"):
        edge.get("/?v=1", host=host)
    edge.reload(owning([], ["*.x.example"], ignore_query=["w", "v"]))
    edge.reload(owning(["*.x.example"], [], ignore_query=["v", "w"]))
    assert not edge.get("/", host="www.x.example").hit
    assert edge.get("/").body == b"/?v=1"
    edge.reload(owning(["*.x.example"], [], ignore_query=["w"]))
    assert edge.get("/").body == b"/" and edge.get("/?v=1", host="b.example").hit


def test_a_response_to_a_request_under_the_old_keys_is_not_stored(lab):
    edge, gate = Edge(lab, tenants("a", ignore_query=["v"])), Gate()
    edge.origin.route("/", lambda exchange: (gate.hold(),
                                             exchange.respond(exchange.target.encode(), FRESH)))
    client = edge.connect()
    client.send_request("GET", "/?v=1")
    gate.wait_for_arrival()
    edge.reload(tenants("a"))
    gate.open()
    assert (client.read_response().body, edge.get("/").body) == (b"/?v=1", b"/")


def test_a_request_fails_over_to_an_origin_that_has_changed_places(lab):
    edge, gate = Edge(lab), Gate()
    good = Origin(lab, edge.wire.server)
    good.serve("/", b"good")
    edge.origin.route("/", lambda exchange: (gate.hold(), exchange.close()))
    edge.reload(tenants("a", origins=[edge.origin.url, good.url]))
    client = edge.connect()
    client.send_request("GET", "/")
    gate.wait_for_arrival()
    edge.reload(tenants("a", origins=[good.url]))
    gate.open()
    assert client.read_response().body == b"good"


@pytest.mark.once
def test_the_api_answers_while_a_reload_waits_for_its_file(lab):
    edge = Edge(lab)
    path = edge.berth.config_path
    text = path.read_text()
    path.unlink()
    os.mkfifo(path)
    edge.berth.process.send_signal(signal.SIGHUP)
    with path.open("w") as pipe:
        assert list(slots(edge)) == ["a", "b"]
        pipe.write(text)
    edge.berth.process.wait_for_log("reloaded ")


def test_pooled_connections_stay_only_for_origins_that_stay(lab):
    edge = Edge(lab, workers=1)
    edge.origin.serve("/", b"", {"Cache-Control": "no-store"})
    edge.get("/")
    wait_until(lambda: edge.counter("origin_idle_connections") == 1)
    edge.reload(tenants("b", "a"))
    edge.get("/")
    assert [request.connection for request in edge.origin.requests()] == [0, 0]
    edge.reload(tenants("a", origins=["http://127.0.0.1:9"]))
    wait_until(lambda: edge.counter("kernel_outgoing_connections") == 0)


@pytest.mark.once
def test_a_new_certificate_is_shown_and_old_connections_go_on(lab):
    edge = Edge(lab, protocol="https")
    edge.origin.serve("/", b"hello")
    old = edge.connect()
    assert not old.get("/").hit
    edge.reload({"tenants": [{"name": "a", "tls": edge.authority.issue("a.example").config}]})
    new = edge.connect()
    assert new.socket.getpeercert(True) != old.socket.getpeercert(True)
    assert old.get("/").hit and new.get("/").hit


@pytest.mark.once
def test_the_policy_changes_and_shares_pins_and_books_go_on(lab):
    edge = Edge(lab, {"allocation": {"interval": "10ms"}, **tenants("a", "b", "c")})
    edge.berth.api("/v1/alloc/pin", {"tenant": "c", "slots": 4})
    before, step = slots(edge), wait_until(lambda: edge.berth.api("/v1/alloc")["step"])
    edge.reload({"allocation": {"policy": "guided-sarsa"}, **tenants("c", "a", "b")})
    allocation = edge.berth.api("/v1/alloc")
    assert allocation["policy"] == "guided-sarsa" and allocation["step"] >= step
    assert slots(edge) == before and before["c"] == 4 and edge.berth.tenant("c")["pinned"]
    wait_until(lambda: edge.berth.api("/v1/alloc")["step"] > allocation["step"])

    edge.reload({"tenants": [{"name": "a", "slots": 40}, {"name": "b"},
                             {"name": "c", "min_slots": 10}]})
    assert slots(edge)["a"] == 40 and slots(edge)["c"] >= 10 and sum(slots(edge).values()) == 64
    assert 'tenant "c" is unpinned' in edge.berth.process.log
    assert edge.berth.api("/v1/alloc/why")["moves"][-1]["reason"] == "reloaded"


@pytest.mark.once
def test_a_bad_file_changes_nothing_and_says_why(lab):
    edge = Edge(lab)
    edge.origin.serve("/", b"hello")
    edge.get("/")
    good = edge.berth.config
    for changes, complaint in [
            ({"tenants": [{"name": "z", "orgins": []}]}, r'yaml:\d+: .* did you mean "origins"'),
            ({"cache": {"size": "128MiB"}}, r"yaml:\d+: cache.size: .*needs a restart"),
            ({"limits": {"connections": 70_000}}, "limits.connections: .*needs a restart"),
            ({"access_log": {"path": "nowhere/log"}}, "access_log.path: cannot write"),
            (tenants("z", tls={"certificate": "no.pem", "key": "no.key"}), "no.pem")]:
        edge.rewrite({**tenants("z"), **changes})
        assert re.search(complaint, refusal(edge))
        edge.berth.write_config(good)
    edge.berth.config_path.unlink()
    assert "cannot read" in refusal(edge)
    edge.berth.process.send_signal(signal.SIGHUP)
    wait_until(lambda: edge.berth.process.log.count("the old configuration stays") == 7)
    assert edge.get("/").hit and list(slots(edge)) == ["a", "b"]

    edge.rewrite(tenants("a", "z"))
    edge.berth.process.send_signal(signal.SIGHUP)
    wait_until(lambda: list(slots(edge)) == ["a", "z"])


def test_reloads_at_one_time_all_succeed(lab):
    edge, answers = Edge(lab), []
    threads = [threading.Thread(target=lambda: answers.append(edge.berth.api("/v1/reload", {})))
               for _ in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert answers == [{"reloaded": True}] * 8


def test_a_hundred_reloads_under_wrk_fail_no_request(lab):
    edge = Edge(lab)
    edge.origin.serve("/hit", pattern(1024))
    edge.origin.serve("/pass", b"hello", {"Cache-Control": "no-store"})
    clients = [lab.start(edge.wire.client, "wrk", "-t1", f"-c{count}", "-d600s", "--timeout", "60s",
                         "-H", "Host: a.example", edge.wire.url(path))
               for path, count in (("/hit", 32), ("/pass", 2))]
    wait_until(lambda: edge.counter("http_accepted") >= 34)
    for number in range(100):
        before = edge.counter("http_requests")
        names = ["a", f"t{number}", "b"][::1 if number % 2 else -1]
        edge.reload({**tenants(*names, never_cache=[f"/{number}"]),
                     "allocation": {"policy": ("static", "sarsa", "guided-sarsa")[number % 3]},
                     "access_log": {"path": "/dev/null"} if number % 4 else None,
                     "limits": {"request_head": 8192 + number}})
        wait_until(lambda: edge.counter("http_requests") > before)
    for client in clients:
        client.stop(signal.SIGINT)
        assert re.search(r"[1-9]\d* requests in", client.log), client.log
        assert "Socket errors" not in client.log and "Non-2xx" not in client.log, client.log
    assert edge.berth.process.log.count("reloaded ") == 100
