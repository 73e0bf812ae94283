"""Ranges of large objects, which are fetched, stored and evicted in slices."""

import email
import random

import pytest

from harness import PROTOCOLS, Connection, Edge, Response, pattern
from harness.crowd import FRESH, Gate, crowd
from harness.film import Film
from harness.message import Fields
from lab import wait_until

pytestmark = pytest.mark.protocols(*PROTOCOLS)

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30
SLICE = 256 * KIB
QUOTA = 8 * MIB
CONFIG = {"cache": {"slice": "256KiB", "slot": "1MiB"},
          "tenants": [{"name": "a"}, {"name": "small", "slots": QUOTA // MIB}]}


def fetch_part(client: Connection, path: str, film: Film, start: int, length: int) -> Response:
    response = client.get(path, {"Range": f"bytes={start}-{start + length - 1}"})
    assert response.status == 206 and response.complete
    assert response.headers["Content-Range"] == f"bytes {start}-{start + length - 1}/{film.size}"
    is_same = response.body == film.part(start, length)
    assert is_same
    return response


@pytest.mark.parametrize("start, length", [
    (0, 1), (SLICE - 1, 2), (4 * GIB - 5, 10), (7 * GIB + 12345, 3 * SLICE), (10 * GIB - 100, 100),
])
def test_a_seek_fetches_only_the_slices_it_needs(edge: Edge, path: str, start: int,
                                                 length: int) -> None:
    edge.origin.route(path, film := Film(10 * GIB))
    with edge.connect() as client:
        fetch_part(client, path, film, start, length)
        assert fetch_part(client, path, film, start, length).hit
        fetch_part(client, path, film, 2 * GIB, 10)
    needed = (start + length - 1) // SLICE - start // SLICE + 1
    assert film.sent <= (needed + 1) * SLICE


def test_the_end_of_a_film_can_be_asked_for_first(edge: Edge, path: str) -> None:
    edge.origin.route(path, film := Film(10 * GIB + 77))
    assert edge.get(path, {"Range": "bytes=-1000"}).body == film.part(film.size - 1000, 1000)
    assert film.sent <= 3 * SLICE


@pytest.mark.parametrize("headers", [{}, {"Range": f"bytes={5 * GIB}-"}], ids=["whole", "rest"])
def test_a_viewer_who_leaves_halts_the_fetch(edge: Edge, path: str, headers: Fields) -> None:
    edge.origin.route(path, film := Film(10 * GIB))
    others = edge.counter("origin_exchanges")
    with edge.connect() as client:
        client.send_request("GET", path, headers)
        client.read_head()
        is_same = client.stream.read(MIB) == film.part(5 * GIB if headers else 0, MIB)
        assert is_same
    wait_until(lambda: film.blocked.is_set() or edge.counter("origin_exchanges") <= others,
               "the fetch to pause or end")
    assert film.sent < 64 * MIB


@pytest.mark.parametrize("warm", [False, True], ids=["cold", "warm"])
@pytest.mark.parametrize("size", [1000, 3 * SLICE + 5])
def test_odd_ranges(edge: Edge, path: str, size: int, warm: bool) -> None:
    film = Film(size)

    def get(headers: dict[str, str]) -> Response:
        target = f"{path}/{len(edge.origin.requests())}"
        edge.origin.serve(target, film.part(0, size), film.headers.fields)
        if warm:
            edge.get(target)
        return edge.get(target, headers)

    for start in (size, size + 10 * SLICE):
        response = get({"Range": f"bytes={start}-"})
        assert (response.status, response.headers["Content-Range"]) == (416, f"bytes */{size}")
    assert get({"Range": f"bytes={size - 3}-{size + 99}"}).body == film.part(size - 3, 3)
    assert get({"Range": "bytes=5-9", "If-Range": '"v1"'}).body == film.part(5, 5)
    for ignored in ({"Range": f"bytes={size - 2}-", "If-Range": '"old"'}, {"Range": "lines=1-2"}):
        response = get(ignored)
        assert (response.status, len(response.body)) == (200, size)


def test_several_ranges_from_different_slices(edge: Edge, path: str) -> None:
    edge.origin.route(path, film := Film(GIB))
    fetch_part(edge.connect(), path, film, 0, 1)
    starts = [5 * SLICE - 5, 10, 900 * MIB]
    response = edge.get(path, {"Range": "bytes=" + ",".join(f"{at}-{at + 9}" for at in starts)})
    message = email.message_from_bytes(
        f"Content-Type: {response.headers['Content-Type']}\r\n\r\n".encode() + response.body)
    assert [part.get_payload(decode=True) for part in message.get_payload()] == [
        film.part(at, 10) for at in starts]


def test_an_origin_without_ranges_still_gives_the_right_bytes(edge: Edge, path: str) -> None:
    edge.origin.route(path, film := Film(6 * SLICE, ranges=False))
    for start in (4 * SLICE + 3, 7, 5 * SLICE):
        response = edge.get(path, {"Range": f"bytes={start}-{start + 99}"})
        expected = film.part(start, 100) if response.status == 206 else film.part(0, film.size)
        is_same = response.body == expected
        assert is_same


def test_viewers_of_one_part_share_its_fetch(edge: Edge, path: str) -> None:
    film, gate = Film(10 * GIB), Gate()
    edge.origin.route(path, lambda exchange: (gate.hold(), film(exchange))[1])
    clients = crowd(edge, path, 50, headers=lambda n: {"Range": f"bytes={GIB + n}-{GIB + n + 99}"})
    gate.open()
    for number, client in enumerate(clients):
        assert client.read_response().body == film.part(GIB + number, 100)
    assert len(edge.origin.requests(path)) == 1


def test_a_film_larger_than_the_quota_keeps_its_popular_parts(edge: Edge, path: str) -> None:
    edge.origin.route(path, film := Film(10 * GIB))
    popular = [0, SLICE, 3 * GIB, 9 * GIB]
    draw = random.Random(1)
    with edge.connect("small.example") as client:
        for _ in range(30):
            for start in popular + [draw.randrange(film.size - 100) for _ in range(4)]:
                fetch_part(client, path, film, start, 100)
            assert edge.berth.tenant("small")["used_bytes"] <= QUOTA
        fetch_part(client, path, film, 5 * GIB, 2 * QUOTA)  # one viewer watches on and on
        assert all(fetch_part(client, path, film, start, 100).hit for start in popular)


SIZE = 4 * SLICE
MONDAY, TUESDAY = "Mon, 01 Jan 2024 00:00:00 GMT", "Tue, 02 Jan 2024 00:00:00 GMT"

# The validators before and after, and the new size.
CHANGES = {
    "etag": ({"ETag": '"1"'}, {"ETag": '"2"'}, SIZE),
    "date": ({"Last-Modified": MONDAY}, {"Last-Modified": TUESDAY}, SIZE),
    "etag-in-one-second": ({"ETag": '"1"', "Last-Modified": MONDAY},
                           {"ETag": '"2"', "Last-Modified": MONDAY}, SIZE),
    "only-the-size": ({"ETag": '"1"'}, {"ETag": '"1"'}, SIZE + 9),
    "shrinks": ({"ETag": '"1"'}, {"ETag": '"2"'}, SLICE + 9),
    "loses-its-etag": ({"ETag": '"1"'}, {}, SIZE),
    "weak-etag": ({"ETag": 'W/"1"'}, {"ETag": 'W/"1"'}, SIZE),
    "no-validator": ({}, {}, SIZE),
}


@pytest.mark.parametrize("knows_if_range", [False, True], ids=["plain", "if-range"])
@pytest.mark.parametrize("cached", [0, 2 * SLICE], ids=["start", "middle"])
@pytest.mark.parametrize("change", CHANGES)
def test_no_response_mixes_versions(edge: Edge, path: str, change: str, cached: int,
                                    knows_if_range: bool) -> None:
    before, after, size = CHANGES[change]
    old, new = Film(SIZE, {**FRESH, **before}, 1), Film(size, {**FRESH, **after}, 2)
    bodies = [film.part(0, film.size) for film in (old, new)]
    edge.origin.route(path, old)
    with edge.connect() as client:
        fetch_part(client, path, old, cached, 100)
    if knows_if_range:
        edge.origin.serve(path, bodies[1], new.headers.fields)
    else:
        edge.origin.route(path, new)

    for attempt in range(2):
        try:
            response = edge.get(path)
        except (EOFError, ConnectionResetError):
            assert attempt == 0
            continue
        if response.status == 200:
            is_one = (response.body in bodies if response.complete
                      else any(body.startswith(response.body) for body in bodies))
            assert is_one
        assert attempt == 0 or (response.status, response.complete) == (200, True)


def test_a_304_that_weakens_the_validator_ends_the_slicing(edge: Edge, path: str) -> None:
    body = pattern(3_000_000)
    dated = {"Cache-Control": "max-age=3600", "Last-Modified": "Sun, 06 Nov 1994 08:49:37 GMT"}
    edge.origin.serve(path, body, dated)
    assert edge.get(path, {"Range": "bytes=0-9"}).body == body[:10]
    weak = {**dated, "ETag": 'W/"1"'}
    edge.origin.route(path, lambda exchange: exchange.respond(b"", weak, 304)
                      if "If-Modified-Since" in exchange.headers
                      else exchange.respond_in_ranges(body, weak))
    is_whole = edge.get(path, {"Cache-Control": "max-age=0"}).body == body
    assert is_whole and not any("W/" in request.headers.get("If-Range", "")
                                for request in edge.origin.requests(path))
