"""`lifetime: learned` on live traffic: what it decides, what it leaves alone, and its reports."""

import itertools
import json
import re
from typing import Any, Callable
from urllib.parse import quote

import pytest

from harness import Edge, Exchange, chunked, pattern
from lab import Lab, wait_until

PATIENCE = 240


def learner(name: str, **learning: object) -> dict[str, Any]:
    return {"name": name, "lifetime": "learned", "lifetime_learning": learning}


# Staleness costs `eager` nothing, so it caches all that it may. An hour of `quick` is a second.
CONFIG = {"tenants": [learner("eager", stale_price=0, ceiling="30m"),
                      learner("quick", time_scale=3600),
                      learner("shadow", stale_price=0, shadow=True),
                      learner("reference", reward="reference"),
                      learner("wary", stale_price=10000),
                      {"name": "plain"}]}


def explained(edge: Edge, path: str, host: str = "") -> dict[str, Any]:
    url = quote(f"http://{host or edge.host}{path}", safe="")
    return edge.berth.api(f"/v1/explain?url={url}")["lifetime"] or {}


def route_of(edge: Edge, path: str, host: str = "") -> dict[str, Any]:
    return explained(edge, path, host).get("route") or {}


def ask_until(edge: Edge, path: str, host: str, condition: Callable[[dict[str, Any]], Any]) -> Any:
    """Keeps asking for `path` until what is known of its route meets the condition."""
    def is_met() -> Any:
        edge.get(path, host=host)
        route = route_of(edge, path, host)
        return route and condition(route) and route

    return wait_until(is_met, f"the learner, on {path}", PATIENCE)


def wait_until_stored(edge: Edge, path: str, host: str = "") -> None:
    wait_until(lambda: "stored" in edge.get(path, host=host or None).cache_status,
               f"{path} to be stored", PATIENCE)


def serve_counter(edge: Edge, path: str) -> None:
    counter = itertools.count()
    edge.origin.route(path, lambda exchange: exchange.respond(b"%d" % next(counter)))


@pytest.mark.once
def test_each_route_gets_its_own_lifetime_and_keeps_it_over_a_restart(lab: Lab) -> None:
    edge = Edge(lab, {"state_dir": "state", "tenants": [learner("a", time_scale=3000)]})
    serve_counter(edge, "/always")
    edge.origin.serve("/never", b"the same", {})
    bodies = []

    def has_settled() -> bool:
        bodies.append(edge.get("/always").body)
        edge.get("/never")
        route = route_of(edge, "/never")
        return route.get("action") == "1h" and route["features"]["change_rate"] == 0

    wait_until(has_settled, "the longest lifetime", PATIENCE)
    assert len(set(bodies)) == len(bodies)
    before = {path: route_of(edge, path) for path in ("/always", "/never")}
    assert (before["/always"]["action"], before["/always"]["lifetime_seconds"]) == ("uncached", 0)
    assert before["/never"]["lifetime_seconds"] == 2
    assert before["/never"]["changes"] == 0 < before["/always"]["changes"]

    edge.restart({"tenants": [{"name": "other"}, learner("a", time_scale=3000)]})
    for path, route in before.items():  # before any request could teach it again
        after = wait_until(lambda: route_of(edge, path).get("action") and route_of(edge, path))
        assert after["action"] == route["action"] and after["confidence"] > 0.5
        assert after["revalidations"] >= route["revalidations"]
    wait_until_stored(edge, "/never")
    assert edge.get("/always").cache_status["detail"] == "learned"

    assert edge.berth.process.stop() == 0
    snapshot = edge.berth.folder / "state" / "snapshot"
    snapshot.write_bytes(snapshot.read_bytes().replace(b"/always", b"/alwayz"))
    edge.berth.start()
    assert re.search("error: .*damaged", edge.berth.process.log)
    assert route_of(edge, "/never") == {}
    ask_until(edge, "/always", edge.host, lambda route: route["action"] == "uncached")


def test_a_learned_lifetime_is_served_and_held_to_the_ceiling(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"hello", {"Last-Modified": "Mon, 01 Jan 2001 00:00:00 GMT"})
    wait_until(lambda: edge.get(path).hit, timeout=PATIENCE)
    assert 1200 < int(edge.get(path).cache_status["ttl"]) <= 1800
    route = ask_until(edge, path, edge.host, lambda route: route["features"]["hit_rate"] > 0)
    assert route["lifetime_seconds"] == 1800 and route["confidence"] > 0.5


@pytest.mark.once
@pytest.mark.parametrize("sent, answered, detail", [
    ({}, {"Cache-Control": "no-store"}, "no-store"),
    ({}, {"Cache-Control": "private"}, "private"),
    ({}, {"Cache-Control": "no-cache"}, "no-lifetime"),
    ({}, {"Pragma": "no-cache"}, "no-lifetime"),
    ({}, {"Cache-Control": "max-age=0"}, "no-lifetime"),
    ({}, {"Expires": "0"}, "no-lifetime"),
    ({}, {"Set-Cookie": "id=1"}, "cookie"),
    ({}, {"Set-Cookie": "id=1", "Cache-Control": "public", "ETag": '"1"'}, "cookie"),
    ({"Cookie": "id=1"}, {}, "cookie"),
    ({"Authorization": "Basic eDp5"}, {}, "authorization"),
    ({"Authorization": "Basic eDp5"}, {"Cache-Control": "public"}, "authorization"),
])
def test_a_cached_route_still_obeys_the_origin_and_keeps_users_apart(
        edge: Edge, path: str, sent: dict[str, str], answered: dict[str, str], detail: str) -> None:
    edge.origin.route(path, lambda exchange: exchange.respond(
        b"hello", answered if "?" in exchange.target else {}))
    wait_until_stored(edge, path)
    for _ in range(2):
        assert edge.get(f"{path}?special", sent).cache_status["detail"] == detail


@pytest.mark.once
def test_a_client_with_a_cookie_leaves_the_shared_copy_alone(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"hello", {})
    wait_until_stored(edge, path)
    assert not edge.get(path, {"Cookie": "a=b", "Cache-Control": "no-cache"}).hit
    assert edge.get(path).hit


def test_head_does_not_renew_a_copy_that_has_no_validator(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"hello", {})
    wait_until_stored(edge, path)
    before = edge.counter("http_revalidated")
    assert not edge.request("HEAD", path, {"Cache-Control": "no-cache"}).hit
    assert edge.counter("http_revalidated") == before


def test_a_stated_lifetime_stands_and_teaches_nothing(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"hello", {"Cache-Control": "max-age=86400"})
    assert "stored" in edge.get(path).cache_status
    assert int(edge.get(path).cache_status["ttl"]) > 80000
    assert explained(edge, path)["route"] is None


@pytest.mark.once
def test_queries_and_variants_of_a_route_are_not_taken_for_changes(edge: Edge, path: str) -> None:
    edge.origin.route(path, lambda exchange: exchange.respond(
        f"{exchange.target} {exchange.headers['Accept-Language']}".encode(),
        {"Vary": "Accept-Language"}))

    def has_compared() -> Any:
        for query, language in itertools.product("12", ("en", "fr")):
            edge.get(f"{path}?{query}", {"Accept-Language": language}, host="quick.example")
        route = route_of(edge, path, "quick.example")
        return route.get("revalidations", 0) >= 8 and route

    assert wait_until(has_compared, timeout=PATIENCE)["changes"] == 0


def answer_small(exchange: Exchange, version: bytes) -> None:
    exchange.respond(version)


def answer_large(exchange: Exchange, version: bytes) -> None:
    exchange.respond(pattern(100_000) + version, {"ETag": '"of the template"'})


def answer_in_chunks(exchange: Exchange, version: bytes) -> None:
    exchange.send(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
                  + chunked(pattern(20_000), version))


def answer_conditionally(exchange: Exchange, version: bytes) -> None:
    tag = f'"{version.decode()}"'
    is_held = exchange.headers.get("If-None-Match") == tag
    exchange.respond(b"" if is_held else version, {"ETag": tag}, 304 if is_held else 200)


@pytest.mark.parametrize("answer",
                         [answer_small, answer_large, answer_in_chunks, answer_conditionally])
@pytest.mark.parametrize("host", ["eager.example", "shadow.example"])
def test_a_change_is_seen_whether_the_response_is_stored_or_relayed(
        edge: Edge, path: str, host: str, answer: Callable[[Exchange, bytes], None]) -> None:
    versions = [b"1"]
    edge.origin.route(path, lambda exchange: answer(exchange, versions[-1]))
    if host == "eager.example":
        wait_until(lambda: edge.get(path).hit, timeout=PATIENCE)

    def revalidate() -> dict[str, Any]:
        edge.get(path, {"Cache-Control": "no-cache"}, host=host)
        return route_of(edge, path, host)

    wait_until(lambda: revalidate().get("revalidations", 0) >= 3)
    assert route_of(edge, path, host)["changes"] == 0
    versions.append(b"2")
    seen = wait_until(lambda: (route := revalidate())["changes"] and route)["revalidations"]
    wait_until(lambda: revalidate()["revalidations"] >= seen + 3)
    assert route_of(edge, path, host)["changes"] == 1


@pytest.mark.once
def test_without_a_lifetime_a_copy_is_validated_until_that_fails(edge: Edge, path: str) -> None:
    versions = iter([b"1", b"1", b"2", b"3"])
    edge.origin.route(path, lambda exchange: answer_conditionally(exchange, next(versions)))
    statuses = [edge.get(path, host="wary.example").cache_status for _ in range(4)]
    assert "stored" in statuses[0] and statuses[1]["fwd-status"] == "304"
    assert [status["detail"] for status in statuses[2:]] == ["learned", "learned"]


@pytest.mark.once
def test_an_uncached_route_recovers_and_a_cached_one_is_given_up(edge: Edge, path: str) -> None:
    host = "quick.example"
    serve_counter(edge, path)
    ask_until(edge, path, host, lambda route: route["changes"] > 3 and route["action"])
    assert route_of(edge, path, host)["action"] == "uncached"
    edge.origin.serve(path, b"at rest", {})
    wait_until_stored(edge, path, host)
    serve_counter(edge, path)
    wait_until(lambda: edge.get(path, host=host).cache_status.get("detail") == "learned",
               timeout=PATIENCE)


@pytest.mark.once
def test_shadow_mode_reports_and_changes_nothing(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"hello", {})
    route = ask_until(edge, path, "shadow.example", lambda route: route["action"])
    assert route["lifetime_seconds"] == 3600 and route["expected_hit_ratio"] > 0
    assert explained(edge, path, "shadow.example")["shadow"]
    edge.origin.serve(f"{path}/old", b"hello", {"Last-Modified": "Mon, 01 Jan 2001 00:00:00 GMT",
                                                "Set-Cookie": "id=1"})
    for target in (path, f"{path}/old"):
        assert (edge.get(target, host="shadow.example").cache_status
                == edge.get(target, host="plain.example").cache_status)


@pytest.mark.once
def test_the_reference_reward_decides_too(edge: Edge, path: str) -> None:
    serve_counter(edge, path)
    wait_until_stored(edge, path, "reference.example")
    assert explained(edge, path, "reference.example")["reward"] == "reference"


@pytest.mark.once
def test_reports(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"hello", {})
    ask_until(edge, path, edge.host,
              lambda route: route["features"]["requests"] >= 15 and route["action"])
    name = edge.host + path
    assert explained(edge, path, "plain.example") == {}
    text = edge.berth.ctl("explain", f"http://{name}").stdout
    assert all(word in text for word in ("confidence", "30m", "requests a minute", "changes"))

    def popular(*words: object) -> list[str]:
        answer = json.loads(edge.berth.ctl("popular", "--json", *words).stdout)
        return [route["route"] for route in answer["routes"]]

    assert name in popular("--threshold", 15, "--tenant", "eager", "--limit", 1000)
    assert name not in popular("--tenant", "quick")
    assert popular("--threshold", 1000000) == [] and len(popular("--limit", 1)) == 1
    assert name in edge.berth.ctl("popular", "--threshold", 15, "--limit", 1000).stdout

    tenants = {tenant["name"]: tenant for tenant in edge.berth.api("/v1/lifetimes")["tenants"]}
    assert list(tenants) == ["eager", "quick", "shadow", "reference", "wary"]
    assert tenants["eager"]["routes_by_action"]["1h"] > 0 < tenants["eager"]["training_steps"]
    assert "eager" in edge.berth.ctl("lifetimes").stdout


@pytest.mark.once
def test_reloads_start_adapt_and_end_a_learner(lab: Lab) -> None:
    edge = Edge(lab)
    edge.origin.serve("/page", b"hello", {})
    edge.reload({"tenants": [{"name": "b"}, learner("a", stale_price=0)]})
    wait_until_stored(edge, "/page")
    edge.reload({"tenants": [learner("a", stale_price=0, ceiling="5m")]})
    wait_until(lambda: route_of(edge, "/page").get("lifetime_seconds") == 300, timeout=PATIENCE)
    queries = itertools.count()
    target = wait_until(lambda: "stored" in edge.get(url := f"/page?{next(queries)}").cache_status
                        and url)
    assert int(edge.get(target).cache_status["ttl"]) <= 300
    edge.reload({"tenants": [{"name": "a"}]})
    assert edge.get("/page?off").cache_status["detail"] == "no-lifetime"
    assert edge.berth.api("/v1/lifetimes")["tenants"] == []
