"""berthctl's explain, popular, top and drain, and its lists of nodes."""

import json
import os
import pty
import re
import signal
import subprocess
import threading

import pytest

from harness import Edge, pattern
from harness.listener import WatchedEdge
from lab import HOST, Lab, program, wait_until

KIB = 1 << 10
CONFIG = {"cache": {"size": "8MiB", "slot": "1MiB", "slice": "64KiB"},
          "tenants": [{"name": "a", "never_cache": ["/api/*"], "ignore_query": ["utm_*"]},
                      {"name": "b", "slots": 1}, {"name": "c", "slots": 0}]}
FRESH = {"Cache-Control": "max-age=3600"}


def answer(edge: Edge, *words: object):
    return json.loads(edge.berth.ctl(*words, "--json").stdout)


def explained(edge: Edge, url: str, state: str):
    """The store's owner may hear of a response after its client has."""
    def report():
        found = answer(edge, "explain", url)
        return found if found["state"] == state else None
    return wait_until(report, f"{url} to be {state}")


def test_explain_follows_a_url_from_absent_to_fresh(edge, path):
    url, may_answer = f"http://A.example{path}?utm_source=x&q=1", threading.Event()

    def slowly(exchange):
        may_answer.wait(100)
        exchange.respond(pattern(1000), {**FRESH, "Age": "100"})

    edge.origin.route(path, slowly)
    report = explained(edge, url, "absent")
    assert (report["tenant"], report["key"], report["cached"], report["cause"]) == (
        "a", f"a.example{path}?q=1", False, "not-stored")
    client = threading.Thread(target=edge.get, args=[f"{path}?q=1"])
    client.start()
    explained(edge, url, "fetching")
    may_answer.set()
    client.join()
    report = explained(edge, url, "fresh")
    variant, = report["variants"]
    assert report["cached"] and (variant["status"], variant["body_bytes"]) == (200, 1000)
    assert variant["age_seconds"] >= 100 and variant["age_seconds"] + variant["ttl_seconds"] == 3600
    assert re.search(r"State: +fresh\nWhy: +It is stored", edge.berth.ctl("explain", url).stdout)
    assert explained(edge, url.replace("http", "https"), "absent")["cause"] == "other-scheme"


@pytest.mark.parametrize("host, headers, size, cause, says", [
    ("a", {"Cache-Control": "no-store"}, 10, "no-store", "origin said"),
    ("a", {"Cache-Control": "private"}, 10, "private", "private"),
    ("a", {**FRESH, "Vary": "*"}, 10, "vary", "Vary"),
    ("a", {}, 10, "no-lifetime", "tenant's lifetime"),
    ("b", FRESH, 2048 * KIB, "too-large", "more slots"),
    ("c", FRESH, 10, "no-slots", "min_slots")])
def test_explain_says_why_a_response_was_not_stored(edge, path, host, headers, size, cause, says):
    edge.origin.route(path, lambda exchange: exchange.respond(pattern(size), headers))
    edge.get(path, host=f"{host}.example")
    report = explained(edge, f"http://{host}.example{path}", "uncacheable")
    assert (report["cause"], report["cached"]) == (cause, False) and says in report["why"]


def test_explain_knows_rules_staleness_slices_and_variants(edge, path):
    assert explained(edge, "http://a.example/api/x", "uncacheable")["cause"] == "never-cache"
    edge.origin.serve(path, b"x", {"Cache-Control": "no-cache", "ETag": '"1"'})
    edge.origin.serve(f"{path}/film", pattern(300 * KIB))
    edge.origin.serve(f"{path}/vary", b"x", {**FRESH, "Vary": "Cookie, Accept-Language"})
    edge.get(path)
    edge.get(f"{path}/film")
    edge.get(f"{path}/vary", {"Accept-Language": "fr", "Cookie": "session=secret"})
    edge.get(f"{path}/vary")
    assert "has changed" in explained(edge, f"http://a.example{path}", "stale")["why"]
    film, = explained(edge, f"http://a.example{path}/film", "fresh")["variants"]
    assert (film["sliced"], film["body_bytes"], film["requests"]) == (True, 300 * KIB, 1)
    wait_until(lambda: [variant["vary"] for variant in answer(
        edge, "explain", f"http://a.example{path}/vary")["variants"]] == [
            {"accept-language": None, "cookie": None},
            {"accept-language": "fr", "cookie": "(hidden)"}], "both variants")


def test_popular_ranks_even_the_hottest_objects(edge, path):
    edge.origin.serve(path, b"x")
    edge.berth.ctl("purge", "--tenant", "b")
    with edge.connect("b.example") as connection:
        for count in (3, 1000, 25):
            connection.get(f"{path}?{count}")
            explained(edge, f"http://b.example{path}?{count}", "fresh")
            for _ in range(count - 1):
                connection.get(f"{path}?{count}")
    rows = answer(edge, "popular", "--tenant", "b")["objects"]
    assert [row["url"] for row in rows] == [f"http://b.example{path}?{n}" for n in (1000, 25, 3)]
    assert rows[0]["requests"] > 100 and [row["requests"] for row in rows[1:]] == [25, 3]
    assert len(answer(edge, "popular", "--threshold", 25)["objects"]) == 2
    table = edge.berth.ctl("popular", "--limit", 1).stdout.splitlines()
    assert len(table) == 2 and table[1].endswith(f"fresh  http://b.example{path}?1000")
    assert edge.berth.ctl("popular", "--tenant", "c").stdout == "Nothing is stored.\n"


@pytest.mark.once
def test_top_shows_rates_and_ends_by_itself_unless_on_a_terminal(edge, path):
    edge.origin.serve(path, pattern(1000))
    explained(edge, f"http://b.example{path}", "absent")
    edge.get(path, host="b.example")
    command = [program("berthctl"), "-s", edge.berth.socket, "top", "--interval", "50ms"]
    with subprocess.Popen([*command, "--json", "--count", "0"], stdout=subprocess.PIPE) as top:
        for frame in map(json.loads, top.stdout):
            if frame["total"]["hits_per_second"] > 0:
                break
            edge.get(path, host="b.example")
        top.terminate()
    assert [row["name"] for row in frame["tenants"]] == ["b", "a", "c"]
    assert frame["tenants"][0]["hits_per_second"] * frame["interval_seconds"] > 0.99
    assert frame["tenants"][1]["hit_ratio"] is None

    assert len(answer(edge, "top", "--interval", "1ms", "--tenant", "c")["tenants"]) == 1
    plain = HOST.run(*command).stdout
    assert plain.count("REQ/S") == 1 and "\x1b" not in plain
    screen, terminal = pty.openpty()
    with subprocess.Popen(command, stdout=terminal, env={**os.environ, "TERM": "xterm"}) as top:
        shown = b""
        while shown.count(b"\x1b[H") < 2:
            shown += os.read(screen, 4096)
        top.send_signal(signal.SIGINT)
    os.close(screen)
    os.close(terminal)
    assert top.returncode == 0 and b"REQ/S" in shown


@pytest.mark.once
@pytest.mark.parametrize("words, status, says", [
    (["explain"], 2, "explain URL"), (["explain", "nonsense"], 2, "not a URL"),
    (["explain", "http://z.example/"], 1, "no tenant owns"),
    (["popular", "--limit", "0"], 2, "1 to 1000"), (["popular", "--tenant", "z"], 1, '"z"'),
    (["top", "--interval", "0"], 2, "--interval"), (["top", "--tenant", "z"], 1, '"z"'),
    (["drain", "--wait", "--cancel"], 2, "not both"), (["status", "--node", "x"], 2, "not both"),
    (["status", "--node", ""], 2, "empty"), (["status", "--node", "x:0"], 2, "not a node"),
    (["status", "--nodes", "/dev/null"], 2, "lists no node"),
    (["status", "--token-file", "/dev/null"], 2, "--node")])
def test_mistakes_are_named(edge, words, status, says):
    result = edge.berth.ctl(*words, check=False)
    assert (result.returncode, result.stdout) == (status, "") and says in result.stderr


@pytest.fixture(scope="module")
def pair(module_lab: Lab) -> tuple[WatchedEdge, WatchedEdge]:
    """Two nodes in one namespace, with one token."""
    first = WatchedEdge(module_lab)
    socket = {"address": first.wire.address, "http": first.wire.server.free_port()}
    return first, WatchedEdge(module_lab, {"sockets": [socket], "admin": {
        "token_file": str(first.token_file)}}, first.wire)


@pytest.mark.once
def test_a_drain_fails_health_and_waits_for_a_download(pair, path, lab):
    edge, may_finish = pair[0], threading.Event()

    def slowly(exchange):
        exchange.send(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n1")
        may_finish.wait(100)
        exchange.send(b"2")

    edge.origin.route(path, slowly)
    with edge.connect() as connection:
        download = threading.Thread(target=connection.get, args=[path])
        download.start()
        wait_until(lambda: edge.origin.requests(path), "the download to begin")
        assert edge.berth.ctl("drain").stdout == "Draining: 1 client connection left.\n"
        health = edge.ask("/healthz")
        assert (health.status, health.json["reason"]) == (503, "draining")
        assert "State: draining" in edge.berth.ctl("status").stdout
        late = edge.berth.ctl("drain", "--wait", "--timeout", "10ms", check=False)
        assert late.returncode == 1 and "not over after" in late.stderr
        waiter = lab.start(HOST, program("berthctl"), "-s", edge.berth.socket, "drain", "--wait",
                           "--grace", "300ms", "--json")
        may_finish.set()
        download.join()
    assert waiter.wait() == 0
    state = json.loads(waiter.log)
    assert state["connections"] == 0 and state["draining_seconds"] >= 0.3 and state["watched"]
    assert edge.berth.ctl("drain", "--cancel").stdout == "Not draining.\n"
    wait_until(lambda: edge.ask("/healthz").status == 200, "health")


def test_each_node_of_a_list_is_reported(pair, tmp_path):
    first, second = pair
    listing = tmp_path / "nodes"
    listing.write_text(f"# the site\r\nhttp://{second.node}/  # again\r\n{first.berth.socket}\r\n",
                       encoding="utf-16")
    result = first.berthctl("status", "--node", f"{first.node},{second.node}", "--nodes", listing,
                            "--json")
    report = json.loads(result.stdout)
    assert (result.returncode, report["succeeded"], report["failed"]) == (0, 3, 0)
    assert [(row["node"], row["answer"]["name"]) for row in report["nodes"]] == [
        (node, edge.berth.api("/v1/status")["name"]) for node, edge in (
            (first.node, first), (second.node, second), (str(first.berth.socket), first))]
    table = first.berthctl("alloc", "--node", first.node, "--node", second.node).stdout
    assert [line.split()[:2] for line in table.splitlines()[1:]] == [
        [edge.node, tenant] for edge in pair for tenant in "ab"]
    assert first.berthctl("drain", "--nodes", listing).returncode == 2


def test_a_partial_purge_does_what_it_can_and_exits_1(pair, path):
    first, second = pair
    url, dead = f"http://a.example{path}", f"127.0.0.1:{first.wire.server.free_port()}"
    first.origin.serve(path, b"x")
    first.get(path)
    explained(first, url, "fresh")
    purge = ["purge", url, "--node", f"{first.node},{second.node}"]
    refused = first.berthctl(*purge)
    assert refused.returncode == 1 and refused.stdout.count("needs the admin token") == 2

    purge += ["--token-file", first.token_file]
    partial = first.berthctl(*purge, "--node", dead)
    assert partial.returncode == 1 and "1 of 3 nodes failed" in partial.stderr
    assert re.search(rf"{first.node} +1  ok\n{second.node} +0  ok\n{dead} +-  failed: .*refused",
                     partial.stdout)
    assert not first.get(path).hit and first.berthctl(*purge).returncode == 0


@pytest.mark.once
def test_nodes_are_asked_at_once_and_silent_ones_time_out(pair, lab):
    server = pair[0].wire.server
    with server.listen() as one, server.listen() as other:
        nodes = ",".join(f"127.0.0.1:{mute.getsockname()[1]}" for mute in (one, other))
        patient = lab.start(server, program("berthctl"), "status", "--node", nodes, "--timeout",
                            "1h")
        other.settimeout(60)
        with other.accept()[0]:  # while the first has not answered
            patient.stop()
        result = pair[0].berthctl("status", "--node", nodes, "--timeout", "50ms", "--json")
    assert result.returncode == 1
    assert ["in time" in row["error"] for row in json.loads(result.stdout)["nodes"]] == [True] * 2
