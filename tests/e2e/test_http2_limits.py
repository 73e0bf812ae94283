"""HTTP/2 requests that are malformed or beyond a limit, written frame by frame."""

import struct

import pytest

from harness import Edge, Exchange, chunked, response_bytes
from harness.crowd import FRESH, Gate
from harness.http2 import Code
from harness.http2.connection import LARGEST_WINDOW, request_fields
from harness.http2.frames import (CONTINUATION, DATA, END_STREAM, GOAWAY, HEADERS, PING, RST_STREAM,
                                  SETTINGS, WINDOW_UPDATE, FrameClient, frame, number_frame)
from lab import Lab, wait_until

STREAMS, HEAD_LIMIT, RESET_BURST = 100, 65536, 600
MAX_CONCURRENT_STREAMS, MAX_HEADER_LIST_SIZE = 3, 6
LONG = ("x-long", "v" * 3500)  # after its first use, one byte names it
PATIENT = {"send_timeout": "60s", "head_timeout": "60s"}


@pytest.fixture(scope="module")
def edge(module_lab: Lab) -> Edge:
    return Edge(module_lab, {"limits": {"http2_streams": STREAMS, **PATIENT}}, protocol="http2")


def shorten(edge: Edge, lab: Lab, **timeouts: str) -> None:
    """For the rest of the test. A stall would trip them in a handshake, or in any other test."""
    lab.defer(lambda: edge.reload({"limits": PATIENT}))
    edge.reload({"limits": timeouts})


def connect(edge: Edge, **options: int) -> FrameClient:
    return FrameClient(edge.open_socket(), edge.host, **options)


def ids(count: int, first: int = 1) -> range:
    return range(first, first + 2 * count, 2)


def assert_still_serves(edge: Edge, client: FrameClient, stream: int) -> None:
    edge.origin.serve("/next", b"")
    client.send(client.request(stream, "/next"))
    while (answer := client.next(HEADERS)).stream != stream:
        pass
    assert answer.fields[":status"] == "200"


def test_the_limits_are_announced_and_surplus_streams_refused(edge: Edge, path: str) -> None:
    gate = Gate()
    edge.origin.route(path, lambda exchange: (gate.hold(), exchange.respond(b"", FRESH))[1])
    client = connect(edge)
    settings = dict(struct.iter_unpack("!HI", client.next(SETTINGS).payload))
    assert settings[MAX_CONCURRENT_STREAMS] == STREAMS
    assert settings[MAX_HEADER_LIST_SIZE] == HEAD_LIMIT
    client.send(*(client.request(stream, path) for stream in ids(STREAMS + 1)))
    refusal = client.next(RST_STREAM)
    assert (refusal.stream, refusal.code) == (2 * STREAMS + 1, Code.REFUSED_STREAM)
    gate.open()
    assert {client.next(HEADERS).stream for _ in range(STREAMS)} == set(ids(STREAMS))


@pytest.mark.parametrize("method", ["GET", "HEAD"])
@pytest.mark.parametrize("target, fields, status", [
    ("/" + "x" * 17000, [], 414), ("/", [LONG] * 20, 431), ("/", [("cookie", LONG[1])] * 20, 431),
    ("/", [("x", "")] * 1100, 431), ("/", [("host", "b.example")], 400),
    ("/", [("expect", "much")], 417),
], ids=["target", "head", "cookies", "fields", "two-hosts", "expectation"])
def test_a_refusal_is_a_proper_response(edge: Edge, method: str, target: str, fields: list,
                                        status: int) -> None:
    client = connect(edge)
    client.send(client.request(1, target, fields, method))
    answer = client.next(HEADERS, RST_STREAM)
    assert answer.fields[":status"] == str(status)
    assert bool(answer.flags & END_STREAM) == (method == "HEAD")
    assert_still_serves(edge, client, 3)


@pytest.mark.parametrize("where", ["head", "trailers"])
def test_fields_far_beyond_the_limit_reset_the_stream(edge: Edge, path: str, where: str) -> None:
    client, many = connect(edge), [LONG] * 1000
    if where == "head":
        client.send(client.request(1, path, many))
    else:
        client.send(client.request(1, path, method="POST", end=False), client.headers(1, many))
    answer = client.next(HEADERS, RST_STREAM)
    assert (answer.kind, answer.code) == (RST_STREAM, Code.ENHANCE_YOUR_CALM)
    assert_still_serves(edge, client, 3)
    assert not edge.origin.requests(path)


def test_the_heads_of_one_connection_are_bounded_together(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"x")
    edge.get(path)
    client = connect(edge, window=0)
    client.send(*(client.request(stream, path, [LONG] * 15) for stream in ids(STREAMS)))
    answers = [client.next(HEADERS, RST_STREAM) for _ in range(STREAMS)]
    served = [answer.stream for answer in answers if answer.kind == HEADERS]
    assert len(served) == 20  # the one that passes 1 MiB is the last
    assert {answer.code for answer in answers if answer.kind != HEADERS} == {Code.REFUSED_STREAM}
    client.send(*(number_frame(RST_STREAM, stream, Code.CANCEL) for stream in served))
    assert_still_serves(edge, client, 2 * STREAMS + 1)


@pytest.mark.parametrize("continuations", [0, 100], ids=["silence", "continuations"])
def test_a_head_that_never_ends_ends_the_connection(edge: Edge, lab: Lab,
                                                    continuations: int) -> None:
    client, timeouts = connect(edge), edge.counter("http_request_timeouts")
    if not continuations:
        client.next(SETTINGS)  # so Berth has finished the handshake
        shorten(edge, lab, head_timeout="500ms")
    client.send(frame(HEADERS, 1, b"\x82"), frame(CONTINUATION, 1) * continuations)
    assert client.next(GOAWAY).code == Code.ENHANCE_YOUR_CALM
    assert not list(client.frames())
    assert edge.counter("http_request_timeouts") == timeouts + (not continuations)


def test_a_reset_that_waits_for_room_is_not_taken_for_a_stalled_head(edge: Edge, lab: Lab,
                                                                     path: str) -> None:
    size = 24 << 20  # beyond what the buffers on the way can hold
    edge.origin.serve(path, bytes(size))
    client, clocks = connect(edge, window=LARGEST_WINDOW), [connect(edge), connect(edge)]
    for each in client, *clocks:
        each.next(SETTINGS)
    shorten(edge, lab, head_timeout="500ms")

    def outlast_head_timeout() -> None:
        clock = clocks.pop()
        clock.send(frame(HEADERS, 1, b"\x82"))
        clock.next(GOAWAY)
    client.send(number_frame(WINDOW_UPDATE, 0, size), client.request(1, path))
    outlast_head_timeout()
    client.send(client.request(3, path, [("connection", "close")]))
    outlast_head_timeout()
    received, resets = 0, []
    while received < size or not resets:
        arrived = client.next(DATA, RST_STREAM, GOAWAY)
        assert arrived.kind != GOAWAY
        received += len(arrived.payload) * (arrived.kind == DATA)
        resets += [(arrived.stream, arrived.code)] * (arrived.kind == RST_STREAM)
    assert resets == [(3, Code.PROTOCOL_ERROR)]


RESETS = {"sent": (RST_STREAM, Code.CANCEL), "provoked": (WINDOW_UPDATE, LARGEST_WINDOW)}


@pytest.mark.parametrize("manner", RESETS)
def test_a_flood_of_resets_ends_the_connection_unserved(edge: Edge, path: str, manner: str) -> None:
    client, (kind, number) = connect(edge), RESETS[manner]
    sent, arrived = 0, []
    while not any(each.kind == GOAWAY for each in arrived):
        assert sent < 10 * RESET_BURST
        client.send(*(client.request(stream, f"{path}?{stream}") +
                      number_frame(kind, stream, number) for stream in ids(50, 2 * sent + 1)),
                    frame(PING, 0, bytes(8)))
        sent += 50
        arrived.append(client.next(PING, GOAWAY))
    assert arrived[-1].code == Code.ENHANCE_YOUR_CALM and sent > RESET_BURST
    assert not list(client.frames()) and not edge.origin.requests(path)


def test_a_browser_may_cancel_all_of_its_streams_a_few_times(edge: Edge, path: str) -> None:
    client = connect(edge)
    client.send(*(client.request(stream, path) + number_frame(RST_STREAM, stream, Code.CANCEL)
                  for stream in ids(4 * STREAMS)))
    assert_still_serves(edge, client, 8 * STREAMS + 1)


@pytest.mark.parametrize("body, window, ending", [
    (b"body", 2, chunked()), (b"body", 4, chunked()), (b"", 0, chunked()), (b"body", 4, b"cut\r\n"),
], ids=["within-the-body", "at-its-end", "empty", "cut"])
def test_a_window_that_stays_shut_times_its_stream_out(edge: Edge, lab: Lab, path: str, body: bytes,
                                                       window: int, ending: bytes) -> None:
    gate = Gate()

    def answer(exchange: Exchange) -> None:
        exchange.send(response_bytes(chunked(body, last=False) if body else b"",
                                     {"Transfer-Encoding": "chunked"}))
        gate.hold()
        exchange.send(ending)

    edge.origin.route(path, answer)
    client, timeouts = connect(edge, window=window), edge.counter("http2_send_timeouts")
    shorten(edge, lab, send_timeout="1s")
    client.send(client.request(1, path))
    client.next(DATA if window else HEADERS)
    gate.open()
    assert client.next(RST_STREAM).code == Code.CANCEL
    assert edge.counter("http2_send_timeouts") == timeouts + 1


def changed(path: str, changes: dict) -> list[tuple[str, str]]:
    fields = {**dict(request_fields("POST", path, "a.example")), **changes}
    return [(name, value.format(path)) for name, value in fields.items() if value is not None]


@pytest.mark.parametrize("changes", [
    {":method": None}, {":path": None}, {":scheme": None}, {":authority": None}, {":path": ""},
    {":other": "1"}, {":method": "GET /x"}, {":path": "{} HTTP/1.1\r\nx: y"},
    {":authority": "a.example\r\nx: y"}, {":path": "https://a.example{}"},
    {"x": "a\r\ny: b"}, {"x": "a\0"}, {"x: y": "z"}, {"X-Upper": "1"}, {"": "1"},
    {"connection": "close"}, {"upgrade": "websocket"}, {"te": "gzip"},
    {"transfer-encoding": "chunked"}, {"content-length": "3"}, {"content-length": "5"},
    {"content-length": "0"}, {"content-length": "+4"},
], ids=ascii)
def test_a_malformed_request_is_never_forwarded(edge: Edge, path: str, changes: dict) -> None:
    client, fetched = connect(edge), len(edge.origin.requests())
    client.send(client.headers(1, changed(path, changes), end=False),
                frame(DATA, 1, b"body", END_STREAM))
    answer = client.next(HEADERS, RST_STREAM)
    assert (answer.kind, answer.code) == (RST_STREAM, Code.PROTOCOL_ERROR)
    assert_still_serves(edge, client, 3)
    assert {request.path for request in edge.origin.requests()[fetched:]} <= {"/next"}


def test_a_body_that_outgrows_its_length_later_is_not_passed_on(edge: Edge, path: str) -> None:
    edge.origin.route(path, lambda exchange: exchange.read_body(), read_body=False)
    client = connect(edge)
    client.send(client.request(1, path, {"content-length": 4}, "POST", end=False),
                frame(DATA, 1, b"bo"))
    [request] = wait_until(lambda: edge.origin.requests(path), "the head")
    client.send(frame(DATA, 1, b"dyGET /smuggled HTTP/1.1\r\n\r\n", END_STREAM))
    assert client.next(RST_STREAM).code == Code.PROTOCOL_ERROR
    wait_until(lambda: request.socket.fileno() < 0, "the origin's connection to end")
    assert not request.complete and not edge.origin.requests("/smuggled")


@pytest.mark.parametrize("changes, status", [
    ({":scheme": "http"}, 421), ({":scheme": "ftp", ":path": "https://a.example{}"}, 421),
    ({":method": "CONNECT", ":scheme": None, ":path": None, ":authority": "a.example:443"}, 405),
], ids=["http", "ftp", "connect"])
def test_only_https_is_served(edge: Edge, path: str, changes: dict, status: int) -> None:
    client = connect(edge)
    client.send(client.headers(1, changed(path, changes)))
    assert client.next(HEADERS).fields[":status"] == str(status)
    assert not edge.origin.requests(path)


def test_a_get_ended_by_an_empty_frame_is_a_hit(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"x")
    edge.get(path)
    client = connect(edge)
    client.send(client.request(1, path, end=False), frame(DATA, 1, b"", END_STREAM))
    assert "; hit" in client.next(HEADERS).fields["cache-status"]


@pytest.mark.parametrize("data, code", [
    (frame(DATA, 0, b"x"), Code.PROTOCOL_ERROR), (frame(PING, 0, b"x"), Code.FRAME_SIZE_ERROR),
    (frame(HEADERS, 1, b"\xff\xff\x7f", 5), Code.COMPRESSION_ERROR),
], ids=["data", "ping", "hpack"])
def test_a_broken_frame_ends_the_connection(edge: Edge, data: bytes, code: int) -> None:
    client, before = connect(edge), edge.counter("http2_connection_errors")
    client.send(data)
    assert client.next(GOAWAY).code == code and not list(client.frames())
    assert edge.counter("http2_connection_errors") == before + 1
