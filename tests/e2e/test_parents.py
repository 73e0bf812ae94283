"""Caches in tiers: which parent is chosen, what passes between them, and what a failure costs."""

import itertools
import json
import socket
import statistics
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Callable, Iterator

import pytest

from harness import Edge, Exchange, Origin, chunked, pattern, response_bytes
from harness.tier import Node, parents_of
from lab import Authority, Lab, Nginx, wait_until

CONFIG = {"cache": {"slice": "64KiB"}, "state_dir": "state"}
FRESH = {"Cache-Control": "max-age=3600"}
ASK = {"Connection": "berth-routing", "Berth-Routing": "scheme=http"}
FORGED = {"Connection": "berth-routing", "Berth-Routing": "reward=500, q=500"}

once = pytest.mark.once
serial = itertools.count()


@pytest.fixture(scope="module")
def authority(module_lab: Lab) -> Authority:
    return Authority(module_lab)


@pytest.fixture(scope="module")
def nodes(edge: Edge, authority: Authority) -> list[Node]:
    return [Node(edge, authority.issue("a.example").config), Node(edge)]


@pytest.fixture(scope="module")
def dead(edge: Edge) -> Iterator[str]:
    """The URL of a port that is held, and refuses."""
    with edge.wire.server.entered():
        held = socket.socket()
    with held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(autouse=True)
def afresh(edge: Edge, nodes: list[Node]) -> None:
    """A tenant that has lost its parents forgets them."""
    edge.reload({"tenants": [{"name": "a"}]})
    for node in nodes:
        node.configure()


def use(edge: Edge, *parents: str, **keys: Any) -> None:
    """Unless a test says otherwise, a parent has longer to answer than any client waits."""
    edge.reload({"tenants": [{"name": "a", "parents": parents, "parent_timeout": "50s", **keys}]})


def new(path: str) -> str:
    return f"{path}?{next(serial)}"


@pytest.mark.parametrize("clients", [pytest.param(1, marks=once), 8])
def test_the_fast_parent_is_found_and_a_swap_is_followed(
        edge: Edge, nodes: list[Node], dead: str, path: str, clients: int) -> None:
    fast, fast_times = 0, [0.0]

    def answer_as(number: int) -> Callable[[Exchange], None]:
        def answer(exchange: Exchange) -> None:
            if number != fast:  # slow beside the other, however slow the machine is
                time.sleep(max(0.05, 10 * statistics.median(fast_times[-9:])))
            exchange.respond(b"%d" % number, FRESH)
        return answer

    def ask_five(_: int) -> list[int]:
        answers = []
        with edge.connect() as connection:  # each may meet another worker
            for _ in range(5):
                began, response = time.monotonic(), connection.get(new(path))
                assert response.status == 200
                answers.append(int(response.body))
                if answers[-1] == fast:
                    fast_times.append(time.monotonic() - began)
        return answers

    def ask(count: int) -> list[int]:
        with ThreadPoolExecutor(clients) as pool:
            return list(itertools.chain(*pool.map(ask_five, range(count // 5))))

    for number, node in enumerate(nodes):
        node.origin.route(path, answer_as(number))
    for _ in range(4):
        fast, fast_times[:] = 0, [0.0]
        edge.reload({"tenants": [{"name": "a"}]})
        use(edge, dead, nodes[1].url, nodes[0].url)
        before = ask(200)
        rows = parents_of(edge.berth)
        assert [row["health"] for row in rows.values()] == ["down", "up", "up"]
        assert rows[nodes[0].url]["answers"] == before.count(0)
        fast = 1
        after = ask(500)
        # Unless the machine stalled, so that the fast parent was for a while the slow one.
        if min(before.count(0), after[-200:].count(1)) >= 180 or max(fast_times) < 0.05:
            break
    print(f"to the fast parent: {before.count(0)} of 200; after the swap {after.count(1)} of 500")
    assert before.count(0) >= 180
    assert after[-200:].count(1) >= 180
    assert not edge.origin.requests(path)


@once
def test_a_parent_that_recovers_is_found_again(edge: Edge, nodes: list[Node], path: str) -> None:
    nodes[0].origin.serve(path, b"parent")
    edge.origin.serve(path, b"origin")
    nodes[0].configure(hosts=["other.example"])  # so it says 421
    use(edge, nodes[0].url)
    assert {edge.get(new(path)).body for _ in range(5)} == {b"origin"}
    assert parents_of(edge.berth)[nodes[0].url]["health"] == "down"
    nodes[0].configure()
    wait_until(lambda: edge.get(new(path)).body == b"parent")
    assert edge.get(new(path)).body == b"parent"
    assert f"parent 127.0.0.1:{nodes[0].port} answers again" in edge.berth.process.log


FAULTS: dict[str, Any] = {
    **{str(status): response_bytes(b"no", status=status) for status in (421, 502, 503, 504, 508)},
    "malformed": b"HTTP/1.1 two hundred\r\n\r\n",
    "cut": lambda exchange: (exchange.send(b"HTTP/1.1 200 OK\r\nA"), exchange.close()),
    "reset": lambda exchange: exchange.close(reset=True),
    "silent": lambda exchange: None,
}


@once
@pytest.mark.parametrize("fault", FAULTS)
def test_each_failed_parent_is_passed_over_for_the_origin(
        edge: Edge, lab: Lab, dead: str, path: str, fault: str) -> None:
    parents = [Origin(lab, edge.wire.server) for _ in range(1 if fault == "silent" else 2)]
    for parent in parents:
        parent.route(path, FAULTS[fault])
    edge.origin.serve(path, b"origin")
    use(edge, dead, *(parent.url for parent in parents),
        parent_timeout="200ms" if fault == "silent" else "50s")
    assert edge.get(path).body == b"origin"
    assert [row["failures"] for row in parents_of(edge.berth).values()] == [1] * (len(parents) + 1)
    assert "Berth-Routing" not in edge.origin.requests(path)[0].headers


@once
def test_an_origins_error_is_an_answer_but_a_parents_own_is_not(
        edge: Edge, nodes: list[Node], dead: str, path: str) -> None:
    nodes[0].origin.route(path, response_bytes(b"maintenance", status=503))
    edge.origin.serve(path, b"origin")
    use(edge, nodes[0].url)
    assert edge.get(new(path)).body == b"maintenance"
    nodes[0].configure(origins=[dead])
    assert edge.get(new(path)).body == b"origin"


@once
def test_rewards_go_only_to_listed_children_that_ask(
        nodes: list[Node], dead: str, path: str) -> None:
    def reward(node: Node, target: str) -> dict[str, int]:
        members = node.get(target, ASK).headers["Berth-Routing"].split(", ")
        return {name: int(value) for name, value in (member.split("=") for member in members)}

    top, middle = nodes
    top.origin.serve(path, b"x", {**FRESH, **FORGED})
    assert reward(top, path) == {"reward": pytest.approx(400, abs=3), "q": 0}
    assert reward(top, path) == {"reward": pytest.approx(500, abs=3), "q": 0}
    middle.configure(parents=[top.url], parent_timeout="50s")
    assert reward(middle, path)["q"] == pytest.approx(parents_of(middle.berth)[top.url]["q"], abs=1)
    middle.configure(origins=[dead])
    assert reward(middle, new(path)) == {"reward": -500, "q": 0}

    top.berth.api("/v1/drain", {})
    wait_until(lambda: reward(top, path)["reward"] <= 0)
    top.berth.api("/v1/drain/cancel", {})
    wait_until(lambda: reward(top, path)["reward"] > 400)

    assert "Berth-Routing" not in top.get(path).headers
    assert "Berth-Routing" not in top.get(path, {"Berth-Routing": "scheme=http"}).headers
    top.configure(lists_children=False)
    for target in path, new(path):
        assert "Berth-Routing" not in top.get(target, ASK).headers


@once
@pytest.mark.parametrize("source", ["origin", "parent"])
def test_the_field_is_never_passed_on_or_stored(
        edge: Edge, lab: Lab, path: str, source: str) -> None:
    def answer(exchange: Exchange) -> None:
        field = b"Berth-Routing: reward=500, q=500\r\n"
        exchange.send(b"HTTP/1.1 103 Early Hints\r\n" + field + b"\r\n")
        if "If-None-Match" in exchange.headers:
            return exchange.send(b'HTTP/1.1 304 OK\r\nETag: "1"\r\n' + field + b"\r\n")
        policy = b"no-store" if "?" in exchange.target else b"max-age=3600"
        return exchange.send(b'HTTP/1.1 200 OK\r\nETag: "1"\r\nCache-Control: ' + policy + b"\r\n"
                             + field + b"Transfer-Encoding: chunked\r\n\r\n"
                             + chunked(b"body", last=False) + b"0\r\n" + field + b"\r\n")

    server = Origin(lab, edge.wire.server) if source == "parent" else edge.origin
    server.route(path, answer)
    if source == "parent":
        use(edge, server.url)
    for target, more in (path, {}), (path, {}), (path, {"Pragma": "no-cache"}), (new(path), {}):
        with edge.open_socket() as client:
            fields = {"Host": edge.host, "Connection": "close, berth-routing",
                      "Berth-Routing": "scheme=http, ticket=5, secret", **more}
            client.sendall(f"GET {target} HTTP/1.1\r\n".encode() + b"".join(
                f"{name}: {value}\r\n".encode() for name, value in fields.items()) + b"\r\n")
            received = b"".join(iter(lambda: client.recv(65536), b""))
        assert b" 200 " in received and b"body" in received and b"routing" not in received.lower()
    assert any("If-None-Match" in request.headers for request in server.requests(path))
    assert not any("secret" in repr(request.headers) for request in server.requests(path))


@once
def test_what_bypasses_the_store_bypasses_parents_and_a_write_is_read_back(
        edge: Edge, nodes: list[Node], path: str) -> None:
    state = [b"old"]

    def answer(exchange: Exchange) -> None:
        state[0] = exchange.body or state[0]
        exchange.respond(state[0], FRESH)

    edge.origin.route(path, answer)
    nodes[0].configure(origins=[edge.origin.url])
    use(edge, nodes[0].url, never_cache=["/private*"])
    assert edge.get(path).body == b"old"
    assert edge.request("POST", path, body=b"new").status == 200
    assert edge.get(path).body == b"new"
    assert edge.get("/private").status == 404
    assert parents_of(edge.berth)[nodes[0].url]["requests"] == 1


@once
def test_a_parent_sees_the_clients_host_and_scheme(
        edge: Edge, nodes: list[Node], authority: Authority, path: str) -> None:
    parent = nodes[0]
    parent.origin.serve(path, b"parent")
    edge.origin.serve(path, b"origin")
    use(edge, parent.https_url, origin_host="inner.example",
        parent_tls={"ca_file": str(authority.path), "name": "a.example"})
    assert edge.get(path, host="a.example:8080").body == b"parent"
    asked = parent.origin.requests(path)[0].headers
    assert (asked["Host"], asked["X-Forwarded-Proto"]) == ("a.example:8080", "http")
    assert parent.get(path, {"Host": "a.example:8080"}).hit

    parent.get(new(path), {**ASK, "Berth-Routing": "scheme=https"})
    assert parent.origin.requests(path)[-1].headers["X-Forwarded-Proto"] == "https"

    assert parent.get(new(path), {"Berth-Routing": "scheme=https"}).status == 421  # via a proxy
    parent.configure(lists_children=False)  # it could only answer for the wrong scheme
    assert edge.get(new(path)).body == b"origin"
    assert edge.origin.requests(path)[0].headers["Host"] == "inner.example"

    parent.configure()
    use(edge, parent.https_url, parent_tls={"ca_file": str(authority.path), "name": "b.example"})
    assert edge.get(new(path)).body == b"origin"


@once
def test_nginx_is_rewarded_by_its_cache_status(edge: Edge, lab: Lab, path: str) -> None:
    edge.origin.serve(path, b"x", {**FRESH, "Berth-Routing": "reward=-499, q=-500"})
    port = edge.wire.server.free_port()
    nginx = Nginx(lab, edge.wire.server, f"""
        access_log off;
        proxy_cache_path cache keys_zone=tier:1m;
        map $upstream_cache_status $handling {{ HIT hit; default fwd=miss; }}
        server {{
            listen 127.0.0.1:{port};
            location / {{
                proxy_pass {edge.origin.url};
                proxy_cache tier;
                add_header Cache-Status "nginx; $handling";
            }}
        }}""", port)
    use(edge, nginx.url)
    for _ in range(4):
        response = edge.get(path, {"Cache-Control": "no-cache"})
        assert response.body == b"x" and "Berth-Routing" not in response.headers
    row = parents_of(edge.berth)[nginx.url]
    assert row["answers"] == 4 and row["q"] > -400
    assert row["hits"] == 4 - len(edge.origin.requests(path)) > 0
    nginx.process.stop()
    assert edge.get(new(path)).body == b"x"


@once
@pytest.mark.parametrize("policy", ["q-routing", "consistent-hash"])
def test_loops_cost_the_client_nothing(nodes: list[Node], path: str, policy: str) -> None:
    one, other = nodes
    for node in nodes:
        node.origin.serve(path, b"x")
    one.configure(parents=[one.url], parent_policy=policy, parent_timeout="50s")
    assert one.get(new(path)).body == b"x"
    assert parents_of(one.berth)[one.url]["loops"] == 1

    one.configure(parents=[other.url], parent_policy=policy, parent_timeout="50s")
    other.configure(parents=[one.url], parent_policy=policy, parent_timeout="50s")
    assert one.get(new(path)).body == b"x"
    assert parents_of(other.berth)[one.url]["loops"] == 1
    assert [len(node.origin.requests(path)) for node in nodes] == [1, 1]


@once
@pytest.mark.parametrize("policy", ["q-routing", "consistent-hash"])
def test_a_mesh_without_an_origin_does_not_try_every_path(
        edge: Edge, nodes: list[Node], path: str, policy: str) -> None:
    mesh = [*nodes, *(Node(edge) for _ in range(4))]
    edge.origin.route(path, lambda exchange: exchange.close())
    for node in mesh:
        node.configure(parents=[peer.url for peer in mesh], origins=[edge.origin.url],
                       parent_policy=policy, parent_timeout="50s")
    assert mesh[0].get(path).status == 502
    assert len(edge.origin.requests(path)) <= len(mesh) ** 2
    for node in mesh[2:]:
        node.berth.process.stop()


@once
def test_a_client_cannot_turn_a_cache_against_its_parent(
        edge: Edge, nodes: list[Node], path: str) -> None:
    nodes[0].origin.serve(path, b"parent")
    edge.origin.serve(path, b"origin")
    use(edge, nodes[0].url)
    name = nodes[0].berth.api("/v1/status")["name"]
    assert edge.get(new(path)).body == b"parent"
    before = parents_of(edge.berth)[nodes[0].url]
    for fields in [{"Via": f"1.1 {name}"}, {"Long": "x" * (65536 - 60 - len(new(path)))}] * 5:
        assert edge.get(new(path), fields).body == b"origin"
    after = parents_of(edge.berth)[nodes[0].url]
    assert (after["health"], after["q"]) == ("up", before["q"])


@once
def test_a_parent_whose_origin_fails_is_worth_nothing(
        edge: Edge, nodes: list[Node], path: str) -> None:
    nodes[0].origin.route(path, response_bytes(b"maintenance", status=503))
    use(edge, nodes[0].url)
    assert edge.get(path).status == 503
    assert parents_of(edge.berth)[nodes[0].url]["q"] <= 0


@once
def test_a_middle_tier_fetches_a_sliced_object_in_one_request(
        edge: Edge, nodes: list[Node], path: str) -> None:
    top, middle = nodes
    top.origin.serve(path, body := pattern(6 << 16))
    middle.configure(parents=[top.url], parent_timeout="50s")
    use(edge, middle.url)
    assert edge.get(path).body == body
    assert parents_of(middle.berth)[top.url]["requests"] == len(top.origin.requests(path)) == 1


@once
def test_without_an_origin_a_parents_whole_response_yields_a_slice(
        edge: Edge, lab: Lab, dead: str, path: str) -> None:
    parent, body = Origin(lab, edge.wire.server), pattern(3 << 16)
    headers = {**FRESH, "ETag": '"1"'}
    parent.serve(path, body, headers)
    use(edge, parent.url, origins=[dead])
    assert edge.get(path, {"Range": "bytes=0-9"}).body == body[:10]
    parent.route(path, response_bytes(body, headers))
    assert edge.get(path, {"Range": "bytes=-10"}).body == body[-10:]


@once
def test_mutual_parents_that_miss_together_do_not_wait_for_each_other(
        edge: Edge, lab: Lab, nodes: list[Node], path: str) -> None:
    both_have_claimed = threading.Barrier(2, timeout=20)

    def gate_to(node: Node) -> str:
        def forward(exchange: Exchange) -> None:
            if len(exchange.headers.all("Via")) == 1:
                both_have_claimed.wait()
            response = node.get(exchange.target, exchange.headers.fields)
            exchange.respond(response.body, response.headers.fields, response.status)

        gate = Origin(lab, edge.wire.server)
        gate.route(path, forward)
        return gate.url

    for node, partner in nodes, nodes[::-1]:
        node.origin.serve(path, b"x")
        node.configure(parents=[gate_to(partner)], parent_timeout="50s")
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda node: node.get(path).body, nodes)) == [b"x", b"x"]


@once
def test_children_still_collapse_in_a_middle_tier(edge: Edge, nodes: list[Node], path: str) -> None:
    top, middle = nodes
    release = threading.Event()
    top.origin.route(path, lambda exchange: (release.wait(20), exchange.respond(b"x", FRESH)))
    middle.configure(parents=[top.url], parent_timeout="50s")
    use(edge, middle.url)
    with middle.connect() as first, edge.connect() as second:
        first.send_request("GET", path)
        wait_until(lambda: top.origin.requests(path))
        second.send_request("GET", path)
        wait_until(lambda: middle.berth.counters()["http_open_requests"] == 2)
        release.set()
        assert first.read_response().body == second.read_response().body == b"x"
    assert parents_of(middle.berth)[top.url]["requests"] == 1


@once
def test_a_loop_does_not_revalidate_for_ever(nodes: list[Node], path: str) -> None:
    for node in nodes:
        node.origin.serve(path, b"x", {"Cache-Control": "max-age=0, stale-while-revalidate=3600"})
        node.get(path)
    for node, partner in nodes, nodes[::-1]:
        node.configure(parents=[partner.url], parent_timeout="50s")
    assert nodes[0].get(path).hit
    wait_until(lambda: len(nodes[1].origin.requests(path)) == 2)
    assert parents_of(nodes[0].berth)[nodes[1].url]["requests"] == 1


@once
def test_a_hash_gives_each_url_one_parent_for_all_children(
        edge: Edge, lab: Lab, nodes: list[Node], path: str) -> None:
    parents = [Origin(lab, edge.wire.server) for _ in range(3)]
    urls = [parent.url for parent in parents]
    for number, parent in enumerate(parents):
        parent.serve(path, b"%d" % number, {"Cache-Control": "no-store"})
    use(edge, *urls, parent_policy="consistent-hash")
    nodes[0].configure(parents=urls[::-1], parent_policy="consistent-hash", parent_timeout="50s")

    def owners(connection: Any) -> list[bytes]:
        with connection:
            return [connection.get(f"{path}?{key}").body for key in range(120)]

    before = owners(edge.connect())
    assert owners(nodes[0].connect()) == before
    assert len(set(before)) == 3 and min(Counter(before).values()) >= 12
    parents[1].stop()
    after = owners(edge.connect())
    assert all(now == then or then == b"1" for now, then in zip(after, before))
    assert set(after) == {b"0", b"2"}


@once
def test_peers_that_share_a_hash_fetch_each_url_once(nodes: list[Node], path: str) -> None:
    for node in nodes:
        node.origin.serve(path, b"x")
        node.configure(parents=[peer.url for peer in nodes], parent_policy="consistent-hash",
                       parent_timeout="50s")
    for key, node in itertools.product(range(10), nodes):
        assert node.get(f"{path}?{key}").body == b"x"
    assert sum(len(node.origin.requests(path)) for node in nodes) == 10


@once
def test_all_slices_of_an_object_come_from_its_parent(
        edge: Edge, nodes: list[Node], path: str) -> None:
    body = pattern(6 << 16)
    for node in nodes:
        node.origin.serve(path, body)
    use(edge, *(node.url for node in nodes), parent_policy="consistent-hash")
    for start in range(5 << 16, -1, -(1 << 16)):
        response = edge.get(path, {"Range": f"bytes={start}-{start + 9}"})
        assert response.body == body[start:start + 10]
    assert edge.get(path).body == body
    assert sorted(bool(node.origin.requests(path)) for node in nodes) == [False, True]
    assert not edge.origin.requests(path)


@once
def test_what_is_learned_is_shown_and_survives_reloads_and_restarts(
        edge: Edge, nodes: list[Node], dead: str, path: str) -> None:
    assert edge.berth.ctl("parents").stdout == "No parents are configured.\n"
    url = nodes[0].url
    nodes[0].origin.serve(path, b"x")
    use(edge, url)
    assert parents_of(edge.berth)[url]["health"] == "unknown"
    edge.get(path)
    learned = parents_of(edge.berth)[url]
    use(edge, dead, url)
    assert parents_of(edge.berth)[url] == learned

    report = json.loads(edge.berth.ctl("parents", "--tenant", "a", "--json").stdout)["tenants"][0]
    assert (report["policy"], report["fetches"], report["fallbacks"]) == ("q-routing", 1, 0)
    line = edge.berth.ctl("parents").stdout.splitlines()[-1].split()
    assert line[:3] == [url, "up", f"{learned['q']:.1f}"]
    metrics = edge.wire.server.run("curl", "--silent", "--unix-socket", edge.berth.socket,
                                   "http://berth/metrics").stdout
    assert f'berth_parent_answers_total{{tenant="a",parent="{url}"}} 1\n' in metrics
    assert f'berth_parent_q{{tenant="a",parent="{dead}"' not in metrics

    edge.restart()
    assert parents_of(edge.berth)[url]["q"] == learned["q"]
