"""Purges remove all that they name, nothing else, and for good."""

import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import PROTOCOLS, Edge, pattern, request_bytes, response_bytes
from lab import AdminError, wait_until

pytestmark = pytest.mark.protocols(*PROTOCOLS)

SLICE = 64 << 10
FRESH = {"Cache-Control": "max-age=3600"}
CONFIG = {"cache": {"slice": SLICE},
          "tenants": [{"name": "a", "hosts": ["a.example", "www.a.example"],
                       "ignore_query": ["token"]}, {"name": "b"}]}


def purge(edge: Edge, *words: str) -> int:
    return json.loads(edge.berth.ctl("purge", *words, "--json").stdout)["purged"]


def fill(edge: Edge, *targets: str, host: str = "a.example", **headers: str) -> None:
    for target in targets:
        fields = {name.replace("_", "-"): value for name, value in headers.items()}
        edge.origin.serve(target.partition("?")[0], b"x", {**FRESH, **fields})
        edge.get(target, host=host)
    assert hits(edge, *targets, host=host) == [True] * len(targets)


def hits(edge: Edge, *targets: str, host: str = "a.example") -> list[bool]:
    return [edge.get(target, host=host).hit for target in targets]


def test_a_url_and_nothing_near_it(edge, path):
    near = [path + "x", path + "/x", path + "?x"]
    fill(edge, path, *near)
    fill(edge, path, host="www.a.example")
    fill(edge, path, host="b.example")
    assert edge.berth.ctl("purge", f"http://a.example{path}").stdout == "Purged 1 object.\n"
    assert purge(edge, f"http://a.example{path}") == 0
    assert hits(edge, path, path, *near) == [False, True, True, True, True]
    assert hits(edge, path, host="www.a.example") == hits(edge, path, host="b.example") == [True]


@pytest.mark.parametrize("form", ["HTTP://A.Example{}?id=1", "http://a.example:80{}?id=1",
                                  "https://a.example{}?id=1", "http://a.example{}?token=t&id=1",
                                  "http://a.example{}?id=1#part"])
def test_a_url_in_any_spelling(edge, path, form):
    fill(edge, path + "?id=1")
    assert purge(edge, form.format(path)) == 1
    assert hits(edge, path + "?id=1") == [False]


def test_every_variant(edge, path):
    edge.origin.serve(path, b"x", {**FRESH, "Vary": "Accept-Language"})
    languages = [{"Accept-Language": language} for language in ("en", "fr", "de")] + [{}]

    def variant_hits() -> list[bool]:
        return [edge.get(path, language).hit for language in languages]

    variant_hits()
    assert all(variant_hits())
    assert purge(edge, f"http://a.example{path}") == len(languages)
    assert not any(variant_hits())


def ways_to_purge(path: str) -> dict[str, list[str]]:
    return {"url": [f"http://a.example{path}"], "prefix": ["--prefix", f"http://a.example{path}"],
            "tag": ["--tenant", "a", "--tag", path], "tenant": ["--tenant", "a"]}


def wait_for_listing(edge: Edge) -> None:
    """A slice that reaches its shard after a purge is never served, but is left to age out."""
    wait_until(lambda: edge.counter("cache_claims") == 0, "every slice to be listed")


@pytest.mark.parametrize("way", ways_to_purge(""))
def test_every_slice(edge, path, way):
    """The new body keeps the old validator, so only the purge can get rid of the old slices."""
    headers = {**FRESH, "ETag": '"same"', "Surrogate-Key": path}
    old, new = pattern(10 * SLICE + 1, "old"), pattern(10 * SLICE + 1, "new")
    purge(edge, "--tenant", "a")
    edge.origin.serve(path, old, headers)
    assert edge.get(path).body == old and edge.get(path).hit
    wait_for_listing(edge)
    edge.origin.serve(path, new, headers)
    purge(edge, *ways_to_purge(path)[way])
    wait_until(lambda: edge.berth.tenant("a")["used_bytes"] == 0, "the slices to be freed")
    assert edge.get(path, {"Range": f"bytes={7 * SLICE}-"}).body == new[7 * SLICE:]
    assert edge.get(path).body == new
    wait_for_listing(edge)


def test_a_prefix(edge, path):
    inside = [f"{path}/news/{number}" for number in range(20)] + [path + "/news/?page=2"]
    outside = [path + "/news", path + "/newsletter", "/x" + path + "/news/1"]
    fill(edge, *inside, *outside)
    fill(edge, inside[0], host="www.a.example")
    assert purge(edge, "--prefix", f"http://a.example{path}/news/") == len(inside)
    assert not any(hits(edge, *inside))
    assert all(hits(edge, *outside) + hits(edge, inside[0], host="www.a.example"))


def test_a_tag_in_either_field_and_only_within_its_tenant(edge, path):
    fill(edge, path + "1", Surrogate_Key="home sport")
    fill(edge, path + "2", Cache_Tag="sport, home")
    fill(edge, path + "3", Surrogate_Key="sports transport")
    fill(edge, path + "4")
    fill(edge, path + "5", host="b.example", Surrogate_Key="sport")
    assert purge(edge, "--tenant", "a", "--tag", "sport") == 2
    assert hits(edge, *(path + number for number in "1234")) == [False, False, True, True]
    assert hits(edge, path + "5", host="b.example") == [True]


def test_a_tenant(edge, path):
    purge(edge, "--tenant", "a")
    edge.origin.serve(path, b"x")
    with edge.connect() as connection:
        for number in range(500):
            connection.get(f"{path}?{number}")
    fill(edge, path, host="b.example")
    assert purge(edge, "--tenant", "a") == 500
    tenant = edge.berth.tenant("a")
    assert (tenant["objects"], tenant["used_bytes"]) == (0, 0)
    assert hits(edge, path + "?7", path + "?7") == [False, True]
    assert hits(edge, path, host="b.example") == [True]


@pytest.mark.parametrize("size", [1000, 4 * SLICE])
@pytest.mark.parametrize("moment", ["before the head", "within the body"])
@pytest.mark.parametrize("way", ways_to_purge(""))
def test_a_fill_under_way_does_not_bring_content_back(edge, path, way, moment, size):
    headers = {**FRESH, "Surrogate-Key": path}
    old, new = pattern(size, "old"), pattern(size, "new")
    message = response_bytes(old, headers)
    cut = 0 if moment == "before the head" else len(message) - size // 2
    go_on = threading.Event()

    def pause_midway(exchange):
        exchange.send(message[:cut])
        go_on.wait(20)
        exchange.send(message[cut:])

    edge.origin.route(path, pause_midway)
    with edge.connect() as first:
        first.send_request("GET", path)
        wait_until(lambda: edge.origin.requests(path), "the fetch")
        head = first.read_head() if cut else None
        edge.origin.serve(path, new, headers)
        purge(edge, *ways_to_purge(path)[way])
        assert edge.get(path).body == new, "a later client joined the purged fetch"
        go_on.set()
        assert first.read_body(head or first.read_head()).body == old
    assert edge.get(path).body == new


def test_many_purges_at_once_while_clients_are_served(edge, path):
    fill(edge, path, host="b.example")
    with ThreadPoolExecutor(16) as pool:
        purges = [pool.submit(edge.berth.api, "/v1/purge", {"tenant": "b", "tag": f"t{number}"})
                  for number in range(200)]
        while not purges[-1].done():
            assert hits(edge, path, host="b.example") == [True]
    assert [result.result() for result in purges] == [{"purged": 0}] * 200


def test_a_purge_completes_though_its_caller_hangs_up(edge, path):
    fill(edge, path)
    with socket.socket(socket.AF_UNIX) as caller:
        caller.connect(str(edge.berth.socket))
        caller.sendall(request_bytes("POST", "/v1/purge", "berth", body=b'{"tenant": "a"}'))
    wait_until(lambda: edge.berth.tenant("a")["objects"] == 0, "the purge")


@pytest.mark.parametrize("order, status", [
    ({}, 400), ({"tag": "t"}, 400), ({"tenant": "a", "tag": ""}, 400),
    ({"tenant": "a", "tag": None}, 400), ({"tenant": "a", "tag": 7}, 400),
    ({"tenant": "a", "tags": "t"}, 400), ({"tenant": "a", "url": "http://a.example/"}, 400),
    ({"prefix": ""}, 400), ({"url": "/x"}, 400), ({"prefix": "http://c.example/"}, 400),
    ({"tenant": "c"}, 404)])
def test_a_wrong_order_is_refused_and_removes_nothing(edge, path, order, status):
    fill(edge, path)
    with pytest.raises(AdminError) as refusal:
        edge.berth.api("/v1/purge", order)
    assert refusal.value.status == status
    assert hits(edge, path) == [True]
