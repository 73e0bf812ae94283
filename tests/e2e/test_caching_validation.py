"""Conditional requests both ways, stale responses, and ranges of a stored response."""

import threading
from email import message_from_bytes

import pytest

from harness import PROTOCOLS, Edge, Exchange, pattern, response_bytes
from lab import wait_until

pytestmark = pytest.mark.protocols(*PROTOCOLS)

CC = "Cache-Control"
MODIFIED = "Sat, 01 Jan 2000 00:00:00 GMT"
VALIDATORS = {"ETag": '"v1"', "Last-Modified": MODIFIED}
FRESH = {CC: "max-age=600", **VALIDATORS}
BODY = pattern(1000)

Fields = dict[str, str]


def store(edge: Edge, path: str, fields: Fields) -> None:
    edge.origin.serve(path, BODY, fields)
    assert "stored" in edge.get(path).cache_status


def store_stale(edge: Edge, path: str, directives: str = "", fields: Fields = VALIDATORS) -> None:
    """Stores a response that has been stale for 100 s."""
    store(edge, path, {CC: f"max-age=600, {directives}", "Age": "700", **fields})


@pytest.mark.parametrize("condition, status", [
    ({"If-None-Match": '"v0", W/"v1"'}, 304),
    ({"If-None-Match": "*"}, 304),
    ({"If-None-Match": '"v0"', "If-Modified-Since": MODIFIED}, 200),
    ({"If-Modified-Since": MODIFIED}, 304),
    ({"If-Modified-Since": "Friday, 31-Dec-99 23:59:59 GMT"}, 200),
    ({"If-None-Match": '"v1"', "Range": "bytes=0-1"}, 304),
], ids=str)
def test_conditions_are_answered_from_the_store(edge: Edge, path: str, condition: Fields,
                                                status: int) -> None:
    edge.origin.serve(path, BODY, FRESH)
    with edge.connect() as client:
        for is_warm in False, True:
            response = client.get(path, condition)
            assert (response.status, response.hit) == (status, is_warm)
            assert (response.headers["ETag"], response.headers[CC]) == ('"v1"', FRESH[CC])
        assert client.get(path).body == BODY


def test_a_304_renews_the_response_and_updates_its_fields(edge: Edge, path: str) -> None:
    store_stale(edge, path, fields={**VALIDATORS, "X-Kept": "1", "X-Changed": "1"})
    edge.origin.route(path, response_bytes(
        b"", {**FRESH, "X-Changed": "2", "Content-Length": "0", "Set-Cookie": "a=b"}, 304))
    renewed, hit = edge.get(path, {"If-None-Match": '"v0"'}), edge.get(path)
    _, asked = edge.origin.requests(path)
    assert (asked.headers["If-None-Match"], asked.headers["If-Modified-Since"]) == (
        '"v1"', MODIFIED)
    assert (renewed.cache_status["fwd"], renewed.cache_status["fwd-status"]) == ("stale", "304")
    assert renewed.headers["Set-Cookie"] == "a=b" and "Set-Cookie" not in hit.headers
    for response in renewed, hit:
        assert (response.status, response.body) == (200, BODY)
        assert (response.headers["X-Kept"], response.headers["X-Changed"]) == ("1", "2")
        assert len(response.headers.all("Via")) == len(response.headers.all("Date")) == 1
    assert hit.hit and int(hit.headers["Age"]) < 100


def test_no_cache_validates_every_use(edge: Edge, path: str) -> None:
    store(edge, path, {CC: "no-cache", **VALIDATORS})
    edge.origin.route(path, response_bytes(status=304))
    assert [edge.get(path).body for _ in range(3)] == [BODY] * 3
    assert len(edge.origin.requests(path)) == 4


def test_a_304_for_another_version_is_not_believed(edge: Edge, path: str) -> None:
    def confuse(exchange: Exchange) -> None:
        conditional = "If-None-Match" in exchange.headers
        exchange.respond(b"" if conditional else b"second", {**FRESH, "ETag": '"v2"'},
                         304 if conditional else 200)

    store_stale(edge, path)
    edge.origin.route(path, confuse)
    assert edge.get(path).body == b"second"


@pytest.mark.parametrize("directive", ["private", "no-store"])
def test_a_304_can_end_the_sharing(edge: Edge, path: str, directive: str) -> None:
    store_stale(edge, path)
    edge.origin.route(path, response_bytes(b"", {CC: f"max-age=600, {directive}"}, 304))
    assert edge.get(path).body == BODY
    assert edge.get(path, {CC: "only-if-cached"}).status == 504
    assert edge.get(path, {CC: "only-if-cached, max-stale"}).status == 504


@pytest.mark.parametrize("tag, renews", [('"v1"', True), ('"v2"', False)])
def test_the_answer_to_head_renews_or_outdates(edge: Edge, path: str, tag: str,
                                               renews: bool) -> None:
    store_stale(edge, path)
    edge.origin.serve(path, BODY, {**FRESH, "ETag": tag})
    assert edge.request("HEAD", path).headers["ETag"] == tag
    expected = 200 if renews else 504
    wait_until(lambda: edge.get(path, {CC: "only-if-cached, max-stale"}).status == expected)
    wait_until(lambda: edge.get(path, {CC: "only-if-cached"}).status == expected)
    assert edge.get(path).body == BODY


def test_stale_while_revalidate_does_not_wait_and_asks_once(edge: Edge, path: str) -> None:
    release = threading.Event()

    def replace(exchange: Exchange) -> None:
        release.wait(20)
        exchange.respond(b"second", {CC: "max-age=600"})

    store_stale(edge, path, "stale-while-revalidate=600")
    edge.origin.route(path, replace)
    for _ in range(5):
        stale = edge.get(path)
        assert stale.body == BODY and int(stale.cache_status["ttl"]) < 0
    release.set()
    wait_until(lambda: edge.get(path).body == b"second")
    assert len(edge.origin.requests(path)) == 2


@pytest.mark.parametrize("status", [403, 404, 410])
def test_a_withdrawn_response_is_not_served_stale(edge: Edge, path: str, status: int) -> None:
    store_stale(edge, path, "stale-while-revalidate=600")
    edge.origin.route(path, response_bytes(status=status))
    wait_until(lambda: edge.get(path).status == status)


@pytest.mark.parametrize("directives", ["stale-while-revalidate=50",
                                        "stale-while-revalidate=600, must-revalidate"])
def test_outside_the_window_the_client_waits(edge: Edge, path: str, directives: str) -> None:
    store_stale(edge, path, directives)
    edge.origin.serve(path, b"second")
    assert edge.get(path).body == b"second"


@pytest.mark.parametrize("directives, after_hangup, after_503", [
    ("", 200, 503),
    ("stale-if-error=600", 200, 200),
    ("stale-if-error=50", 504, 503),
    ("stale-if-error=600, must-revalidate", 504, 503),
    ("proxy-revalidate", 504, 503),
    ("s-maxage=600", 504, 503),
])
def test_stale_stands_in_only_where_allowed(edge: Edge, path: str, directives: str,
                                            after_hangup: int, after_503: int) -> None:
    store_stale(edge, path, directives, fields={})
    edge.origin.route(path, lambda exchange: exchange.close())
    hangup = edge.get(path)
    edge.origin.route(path, response_bytes(status=503))
    for response, status in (hangup, after_hangup), (edge.get(path), after_503):
        assert (response.status, response.body == BODY) == (status, status == 200)


@pytest.mark.parametrize("fields, status, content_range, body", [
    ({"Range": "bytes=10-19"}, 206, "bytes 10-19/1000", BODY[10:20]),
    ({"Range": "bytes=-5", "If-Range": '"v1"'}, 206, "bytes 995-999/1000", BODY[995:]),
    ({"Range": "bytes=990-2000", "If-Range": MODIFIED}, 206, "bytes 990-999/1000", BODY[990:]),
    ({"Range": "bytes=0-4,3-9"}, 206, "bytes 0-9/1000", BODY[:10]),
    ({"Range": "bytes=1000-"}, 416, "bytes */1000", b""),
    ({"Range": "bytes=0-4", "If-Range": '"v0"'}, 200, None, BODY),
    ({"Range": "bytes=0-4", "If-Range": 'W/"v1"'}, 200, None, BODY),
    ({"Range": "bytes=4-0"}, 200, None, BODY),
], ids=lambda value: "" if isinstance(value, bytes) else str(value))
def test_ranges_cold_and_warm(edge: Edge, path: str, fields: Fields, status: int,
                              content_range: str, body: bytes) -> None:
    edge.origin.serve(path, BODY, FRESH)
    for response in edge.get(path, fields), edge.get(path, fields):
        assert (response.status, response.body) == (status, body)
        assert response.headers.get("Content-Range") == content_range
    assert edge.get(path).body == BODY
    assert len(edge.origin.requests(path)) == 1


@pytest.mark.parametrize("size, fields", [(1000, {"Range": "bytes=9000000-", "If-Range": '"v0"'}),
                                          (0, {"Range": "bytes=-5", "If-Range": '"v0"'})], ids=str)
def test_resuming_a_download_of_a_version_since_shrunk_gets_the_new_one(
        edge: Edge, path: str, size: int, fields: Fields) -> None:
    edge.origin.serve(path, BODY[:size], FRESH)
    response = edge.get(path, fields)
    assert (response.status, response.body) == (200, BODY[:size])


def test_several_ranges_make_a_multipart_body(edge: Edge, path: str) -> None:
    store(edge, path, {**FRESH, "Content-Type": "video/mp4"})
    response = edge.get(path, {"Range": "bytes=-3,0-1"})
    assert response.status == 206 and response.complete
    message = message_from_bytes(
        f"Content-Type: {response.headers['Content-Type']}\r\n\r\n".encode() + response.body)
    assert [(part["Content-Type"], part["Content-Range"], part.get_payload(decode=True))
            for part in message.get_payload()] == [("video/mp4", "bytes 997-999/1000", BODY[-3:]),
                                                   ("video/mp4", "bytes 0-1/1000", BODY[:2])]
