"""What is stored, for how long and for whom. An origin's Age stands in for the passing of time."""

import time
from email.utils import formatdate

import pytest

from harness import PROTOCOLS, Edge, Exchange, response_bytes

pytestmark = pytest.mark.protocols(*PROTOCOLS)

CC, CDN = "Cache-Control", "CDN-Cache-Control"
FRESH = {CC: "max-age=600"}
PAST, FUTURE = "Sat, 01 Jan 2000 00:00:00 GMT", "Fri, 01 Jan 2100 00:00:00 GMT"

Fields = dict[str, str]


def answer(edge: Edge, path: str, fields: Fields, status: int = 200) -> None:
    """Each response has a body of its own: the number of its request."""
    edge.origin.route(path, lambda exchange: exchange.respond(
        b"" if status == 204 else b"%d" % len(edge.origin.requests(path)), fields, status))


def is_reused(edge: Edge, path: str, first: Fields, second: Fields) -> bool:
    responses = edge.get(path, first), edge.get(path, second)
    reused = len(edge.origin.requests(path)) == 1
    assert responses[1].hit == reused
    assert responses[1].status == responses[0].status
    assert responses[1].body == (responses[0].body if reused else b"2")
    return reused


@pytest.mark.parametrize("fields, reused", [
    ({}, False),
    (FRESH, True),
    ({CC: "max-age=0"}, False),
    ({CC: "max-age=6x"}, False),
    ({**FRESH, "Age": "600"}, False),
    ({**FRESH, "Date": PAST}, False),
    ({**FRESH, "Expires": PAST}, True),
    ({**FRESH, "Pragma": "no-cache"}, True),
    ({CC: "max-age=600, s-maxage=0"}, False),
    ({CC: "max-age=0, s-maxage=600"}, True),
    ({"Expires": FUTURE}, True),
    ({"Expires": "never", "Last-Modified": PAST}, False),
    ({"Last-Modified": PAST}, True),
    ({CC: "max-age=600, No-Store"}, False),
    ({CC: "max-age=600, no-store, must-understand"}, True),
    ({CC: "max-age=600, no-cache"}, False),
    ({CC: "max-age=600, private"}, False),
    ({CC: "no-store", CDN: "max-age=600"}, True),
    ({**FRESH, CDN: "no-store"}, False),
    ({**FRESH, CDN: "no-store, ="}, True),
    ({**FRESH, "Vary": "Accept, *"}, False),
], ids=str)
def test_response_fields(edge: Edge, path: str, fields: Fields, reused: bool) -> None:
    answer(edge, path, fields)
    assert is_reused(edge, path, {}, {}) == reused


@pytest.mark.parametrize("status, stated, guessed", [
    (203, True, True), (204, True, True), (301, True, True), (404, True, True), (302, True, False),
    (403, True, False), (503, True, False), (599, True, False), (429, False, False)])
def test_statuses(edge: Edge, path: str, status: int, stated: bool, guessed: bool) -> None:
    answer(edge, path, FRESH, status)
    answer(edge, path + "/guessed", {"Last-Modified": PAST}, status)
    assert is_reused(edge, path, {}, {}) == stated
    assert is_reused(edge, path + "/guessed", {}, {}) == guessed


@pytest.mark.parametrize("directive, age, reused", [
    ("no-cache", 0, False), ("max-age=0", 0, False), ("max-age=90", 100, False),
    ("max-age=200", 100, True), ("min-fresh=550", 100, False), ("max-stale=200", 700, True),
    ("max-stale=50", 700, False), ("only-if-cached", 0, True), ("no-store", 0, True)])
def test_request_directives(edge: Edge, path: str, directive: str, age: int, reused: bool) -> None:
    answer(edge, path, {**FRESH, "Age": str(age)})
    assert is_reused(edge, path, {}, {CC: directive}) == reused


def test_a_request_can_forbid_fetching_or_storing(edge: Edge, path: str) -> None:
    answer(edge, path, FRESH)
    assert edge.get(path, {CC: "only-if-cached"}).status == 504
    assert not is_reused(edge, path, {CC: "no-store"}, {})


@pytest.mark.parametrize("directives, reused", [
    ("max-age=600", False), ("max-age=600, public", True), ("s-maxage=600", True),
    ("max-age=600, must-revalidate", True)])
def test_authorization(edge: Edge, path: str, directives: str, reused: bool) -> None:
    answer(edge, path, {CC: directives})
    credentials = {"Authorization": "Bearer a"}
    if edge.protocol != "http2":  # which has no Connection
        credentials["Connection"] = "Authorization"
    assert is_reused(edge, path, credentials, {}) == reused
    assert edge.origin.requests(path)[0].headers["Authorization"] == "Bearer a"


def test_a_hit_has_the_origins_fields_and_its_age(edge: Edge, path: str) -> None:
    date = formatdate(time.time() - 50, usegmt=True)
    answer(edge, path, {**FRESH, "Age": "100", "Date": date, "Cache-Status": "parent; hit"})
    assert edge.get(path).headers["Cache-Status"] == "parent; hit, berth; fwd=uri-miss; stored"
    hit = edge.get(path)
    age = int(hit.headers["Age"])
    assert 100 <= age < 160 and hit.headers["Date"] == date
    assert hit.headers["Cache-Status"] == f"parent; hit, berth; hit; ttl={600 - age}"


@pytest.mark.parametrize("directive", ["private", "no-cache"])
def test_named_fields_reach_only_the_client_that_fetched(edge: Edge, path: str,
                                                         directive: str) -> None:
    answer(edge, path, {CC: f'max-age=600, {directive}="X-User"', "X-User": "ann", "X-All": "1"})
    assert edge.get(path).headers["X-User"] == "ann"
    hit = edge.get(path)
    assert hit.hit and "X-User" not in hit.headers and "X-All" in hit.headers


def test_variants_are_kept_side_by_side(edge: Edge, path: str) -> None:
    answer(edge, path, {**FRESH, "Vary": "Accept-Encoding, X-Shape"})
    variants: list[Fields] = [{}, {"X-Shape": ""}, {"X-Shape": "a, b"}, {"X-Shape": "b, a"},
                              {"X-Shape": "a, b", "Accept-Encoding": "gzip, br"}]
    for _ in range(2):
        assert [edge.get(path, fields).body for fields in variants] == b"1 2 3 4 5".split()
    respelled = [("x-shape", "a"), ("Accept-Encoding", "BR,gzip"), ("X-Shape", "b"), ("Other", "c")]
    assert edge.get(path, respelled).body == b"5"
    assert edge.get(path, {"X-Shape": "c"}).cache_status["fwd"] == "vary-miss"


@pytest.mark.protocols("http", "https")
def test_connection_cannot_poison_a_variant(edge: Edge, path: str) -> None:
    edge.origin.route(path, lambda exchange: exchange.respond(
        str(exchange.headers.get("X-Shape")).encode(), {**FRESH, "Vary": "X-Shape"}))
    assert edge.get(path, {"X-Shape": "round", "Connection": "X-Shape"}).body == b"None"
    assert edge.get(path, {"X-Shape": "round"}).body == b"round"


@pytest.mark.parametrize("method, status, invalidates", [
    ("POST", 200, True), ("PUT", 204, True), ("DELETE", 303, True), ("PROPPATCH", 200, True),
    ("POST", 403, False), ("PUT", 500, False), ("OPTIONS", 200, False)])
def test_unsafe_methods_invalidate(edge: Edge, path: str, method: str, status: int,
                                   invalidates: bool) -> None:
    stored = [(path, "a"), (path, "b"), (path + "/moved", "a"), (path + "/content", "a")]
    for target, shape in stored:
        answer(edge, target, {**FRESH, "Vary": "X-Shape"})
        assert "stored" in edge.get(target, {"X-Shape": shape}).cache_status
    answer(edge, path, {"Location": f"{edge.scheme}://a.example{path}/moved",
                        "Content-Location": f".{path}/content"}, status)
    assert edge.request(method, path, body=b"change").status == status
    for target, shape in stored:
        assert edge.get(target, {"X-Shape": shape}).hit != invalidates


def test_one_tenant_cannot_invalidate_anothers_url(edge: Edge, path: str) -> None:
    answer(edge, path, FRESH)
    edge.get(path, host="b.example")
    edge.origin.route(path + "/form", response_bytes(b"", {"Location": f"//b.example{path}"}, 303))
    assert edge.request("POST", path + "/form").status == 303
    assert edge.get(path, host="b.example").hit


@pytest.mark.parametrize("names_itself", [True, False])
def test_a_post_answers_later_gets_only_if_it_says_so(edge: Edge, path: str,
                                                      names_itself: bool) -> None:
    def tell_method(exchange: Exchange) -> None:
        location = path if names_itself else "/elsewhere"
        exchange.respond(exchange.method.encode(), {**FRESH, "Content-Location": location})

    edge.origin.route(path, tell_method)
    for _ in range(2):
        assert edge.request("POST", path, body=b"form").body == b"POST"
    assert len(edge.origin.requests(path)) == 2
    assert edge.get(path).body == (b"POST" if names_itself else b"GET")


@pytest.mark.parametrize("fields", [{"Content-Length": "1"}, {"If-Match": '"a"'}], ids=str)
def test_a_get_that_only_the_origin_can_judge_bypasses_the_store(edge: Edge, path: str,
                                                                 fields: Fields) -> None:
    answer(edge, path, FRESH)
    body = b"x" * ("Content-Length" in fields)
    assert edge.get(path).body == b"1"
    assert edge.request("GET", path, fields, body).body == b"2"
    assert edge.get(path).body == b"1"
