"""HTTP/2 with well-behaved clients: real tools, flow control, uploads, and a connection's end."""

import hashlib
import re
import socket

import pytest

from harness import DRIVER, Edge, Exchange, Origin, chunked, pattern, response_bytes
from harness.crowd import FRESH, Gate
from harness.film import Film
from harness.http2 import Code
from harness.http2.connection import LARGEST_WINDOW
from lab import Lab, Wire, wait_until

pytestmark = pytest.mark.once

KIB, MIB = 1 << 10, 1 << 20
NO_STORE = {"Cache-Control": "no-store"}
CHUNKED = {"Transfer-Encoding": "chunked"}
STREAM_WINDOW, CONNECTION_WINDOW = 256 * KIB, MIB


@pytest.fixture(scope="module")
def edge(module_lab: Lab) -> Edge:
    tenants = [{"name": "a", "hosts": ["a.example", "www.a.example"]}, {"name": "b"}]
    return Edge(module_lab, {"tenants": tenants}, protocol="http2")


def run_tool(edge: Edge, tool: str, *options: object, targets: list[str]) -> str:
    base = f"https://{edge.wire.address}:{edge.wire.https_port}"
    return edge.wire.client.run(tool, "--header", f":authority: {edge.host}", *options,
                                *(base + target for target in targets)).stdout


def digest(exchange: Exchange) -> None:
    exchange.respond(hashlib.sha256(exchange.body).digest(), NO_STORE)


def digest_after(gate: Gate):
    def answer(exchange: Exchange) -> None:
        gate.hold()
        exchange.read_body()
        digest(exchange)
    return answer


def start(client, method: str, target: str, headers=()):
    client.send_request(method, target, headers)
    return client.current


def test_curl_downloads_and_uploads(edge: Edge, lab: Lab, path: str) -> None:
    body, file = pattern(3 * MIB), lab.folder("curl") / "body"
    edge.origin.serve(path, body)
    for ipv6 in False, bool(edge.wire.server.name):
        assert edge.curl(path, "-o", file, "-w", "%{http_version}", ipv6=ipv6).stdout == "2"
        is_same = file.read_bytes() == body
        assert is_same
    edge.origin.route(path, digest)
    edge.curl(path, "--upload-file", file, "-o", file.with_name("digest"))
    assert file.with_name("digest").read_bytes() == hashlib.sha256(body).digest()


def test_nghttp_fetches_through_a_tiny_window(edge: Edge, path: str) -> None:
    text = pattern(20 * KIB).hex()
    edge.origin.serve(path, text.encode())
    assert run_tool(edge, "nghttp", "--window-bits=10", "--padding=30", targets=[path]) == text


def test_h2load_is_answered_on_every_stream(edge: Edge, path: str) -> None:
    sizes = [0, KIB, 32 * KIB, 100 * KIB]
    for size in sizes:
        edge.origin.serve(f"{path}/{size}", pattern(size))
    report = run_tool(edge, "h2load", "-n2000", "-c4", "-m100",
                      targets=[f"{path}/{size}" for size in sizes])
    assert "Application protocol: h2" in report and "2000 2xx" in report
    assert re.search(rf"\({500 * sum(sizes)}\) data", report), report
    assert [len(edge.origin.requests(f"{path}/{size}")) for size in sizes] == [1] * 4


@pytest.mark.parametrize("headers", [NO_STORE, {**FRESH, "ETag": '"1"'}], ids=["relayed", "sliced"])
@pytest.mark.parametrize("window", [64 * KIB, LARGEST_WINDOW], ids=["by-window", "by-tcp"])
def test_a_client_that_does_not_read_holds_the_origin_back(edge: Edge, path: str, window: int,
                                                           headers: dict[str, str]) -> None:
    edge.origin.route(path, film := Film(10_000 * MIB, headers))
    edge.origin.serve(path + "/other", b"other")
    resident = edge.berth.process.resident_bytes
    ceiling = resident() + (24 if edge.berth.api("/v1/status")["hugepages"] else 88) * MIB
    with edge.connect(window=window) as client:
        client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, MIB)  # or it grows to 32
        client.send_request("GET", path)
        client.read_head()
        for at in range(0, 8 * MIB, 4 * MIB):
            wait_until(lambda: is_still(edge, film), "the origin to be held back")
            assert film.sent - at < 64 * MIB and resident() < ceiling
            is_same = client.stream.read(4 * MIB) == film.part(at, 4 * MIB)
            assert is_same
        assert client.get(path + "/other").body == b"other"


def is_still(edge: Edge, film: Film) -> bool:
    """Whether the origin sends nothing while Berth answers a run of admin calls."""
    before = film.sent
    for _ in range(20):
        edge.berth.counters()
    return film.sent == before


def test_streams_share_a_connection_evenly(edge: Edge, path: str) -> None:
    edge.origin.serve(path, pattern(900 * KIB))
    edge.origin.serve(path + "/small", b"small")
    edge.get(path), edge.get(path + "/small")
    with edge.connect(window=0) as client:
        large = [start(client, "GET", path) for _ in range(4)]
        small = start(client, "GET", path + "/small")
        client.receive_until(lambda: small.heads)
        for stream in *large, small:
            client.h2.increment_flow_control_window(MIB, stream.id)
        client.flush()
        client.receive_until(lambda: small.ended)
        assert max(len(stream.data) for stream in large) < 100 * KIB
        client.receive_until(lambda: any(stream.ended for stream in large))
        assert min(len(stream.data) for stream in large) > 700 * KIB


def test_a_slow_origin_delays_no_other_stream(edge: Edge, path: str) -> None:
    gate = Gate()
    edge.origin.route(path, lambda exchange: (gate.hold(), exchange.respond(b"late"))[1])
    edge.origin.serve(path + "/prompt", b"prompt")
    with edge.connect() as client:
        slow = start(client, "GET", path)
        assert client.get(path + "/prompt").body == b"prompt"
        gate.open()
        assert client.select(slow).read_response().body == b"late"


def test_cancelling_a_stream_ends_its_fetch_and_keeps_the_connection(edge: Edge, path: str) -> None:
    edge.origin.route(path, Film(10_000 * MIB, NO_STORE))
    edge.origin.serve(path + "/next", b"next")
    with edge.connect() as client:
        stream = start(client, "GET", path)
        client.read_head()
        client.h2.reset_stream(stream.id, Code.CANCEL)
        assert client.get(path + "/next").body == b"next"
        wait_until(lambda: edge.counter("http_open_requests") == 0, "the request to end")


def stall_uploads(edge: Edge, client, path: str, count: int) -> Gate:
    """Each is sent until its window stays shut."""
    gate, body = Gate(), bytes(32 * MIB)
    edge.origin.route(path, digest_after(gate), read_body=False)
    edge.origin.close_connections()  # after earlier uploads, the kernel might buffer a whole body
    for _ in range(count):
        stream = start(client, "PUT", path, {"Content-Length": len(body)})
        client.send_until_blocked(body)
        assert stream.unsent
    return gate


def test_stalled_uploads_do_not_block_a_healthy_one(edge: Edge, path: str) -> None:
    body = pattern(3 * MIB)
    edge.origin.route(path + "/healthy", digest)
    with edge.connect() as client:
        gate = stall_uploads(edge, client, path, 3)
        response = client.request("PUT", path + "/healthy", body=body)
        assert response.body == hashlib.sha256(body).digest()
    gate.open()


def test_an_early_response_stops_the_upload_and_returns_its_window(edge: Edge, path: str) -> None:
    edge.origin.route(path, lambda exchange: (exchange.respond(b"no", status=413),
                                              exchange.close())[1], read_body=False)
    with edge.connect() as client:
        for _ in range(3 * CONNECTION_WINDOW // STREAM_WINDOW):
            client.send_request("POST", path, {"Content-Length": 100 * MIB}, bytes(STREAM_WINDOW))
            assert client.read_response().status in (413, 502)
            client.receive_until(lambda: client.current.reset is not None)
            assert client.current.reset == Code.NO_ERROR


def test_cookies_are_joined_and_trailers_dropped(edge: Edge, path: str) -> None:
    edge.origin.route(path, digest)
    with edge.connect() as client:
        client.send_request("POST", path, [("cookie", "a=1"), ("x-other", "2"), ("cookie", "b=3"),
                                           *CHUNKED.items()], chunked(b"body", last=False))
        client.h2.send_headers(client.current.id, [("x-trailer", "4")], end_stream=True)
        client.flush()
        assert client.read_response().body == hashlib.sha256(b"body").digest()
    [request] = edge.origin.requests(path)
    assert request.headers.all("Cookie") == ["a=1; b=3"] and "X-Trailer" not in request.headers


@pytest.mark.parametrize("headers", [FRESH, NO_STORE], ids=["stored", "relayed"])
@pytest.mark.parametrize("framing", [{"Content-Length": 99}, CHUNKED], ids=["length", "chunked"])
def test_a_cut_body_is_a_reset_of_its_stream_alone(edge: Edge, path: str, framing: dict,
                                                   headers: dict[str, str]) -> None:
    gate = Gate()

    def answer(exchange: Exchange) -> None:
        exchange.send(response_bytes(chunked(b"half", last=False), {**headers, **framing}))
        gate.hold()
        exchange.close()

    edge.origin.route(path, answer)
    with edge.connect() as client:
        client.send_request("GET", path)
        head = client.read_head()
        gate.open()
        assert not client.read_body(head).complete
        assert client.current.reset == Code.INTERNAL_ERROR
        edge.origin.serve(path, b"whole")
        assert client.get(path).body == b"whole"


def test_interim_responses_come_before_the_final_one(edge: Edge, path: str) -> None:
    def answer(exchange: Exchange) -> None:
        exchange.respond(b"", {"Link": "</style.css>; rel=preload"}, 103)
        exchange.respond(status=100)
        exchange.read_body()
        digest(exchange)

    edge.origin.route(path, answer, read_body=False)
    with edge.connect() as client:
        client.send_request("PUT", path, {"Content-Length": 4, "Expect": "100-continue"})
        interim = {head.status: head for head in (client.read_head(), client.read_head())}
        assert set(interim) == {100, 103} and "preload" in interim[103].headers["Link"]
        client.send(b"body")
        assert client.read_response().body == hashlib.sha256(b"body").digest()


def test_a_connection_serves_only_the_hosts_of_its_certificate(edge: Edge, path: str) -> None:
    edge.origin.serve(path, b"x")
    assert edge.get(path, host="b.example").status == 200
    with edge.connect("a.example") as client:
        for client.host, status in [("www.a.example", 200), ("b.example", 421),
                                    ("c.example", 421), ("a.example", 200)]:
            assert client.get(path).status == status


def test_a_head_of_40_kb_spans_frames_and_loses_its_hop_fields(edge: Edge, path: str) -> None:
    large = pattern(20_000).hex()
    edge.origin.serve(path, b"x", {**FRESH, "X-Large": large, "Connection": "keep-alive, X-Hop",
                                   "Keep-Alive": "timeout=5", "X-Hop": "1"})
    with edge.connect() as client:
        for is_warm in False, True:
            response = client.get(path)
            assert (response.hit, response.body) == (is_warm, b"x")
            assert response.headers["X-Large"] == large and "X-Hop" not in response.headers


def test_an_idle_connection_is_sent_goaway(lab: Lab, path: str) -> None:
    edge = Edge(lab, protocol="http2")
    with edge.connect() as client:
        client.get(path)
        edge.reload({"limits": {"idle_timeout": "500ms"}})  # from the end of the next stream
        client.get(path)
        assert client.is_closed_by_peer()
        assert (client.goaway.error_code, client.goaway.last_stream_id) == (Code.NO_ERROR, 3)


def test_a_body_times_out_only_while_its_client_may_send(lab: Lab, path: str) -> None:
    wire = Wire(lab, DRIVER)
    mute, backup = wire.server.listen(), Origin(lab, wire.server)
    lab.defer(mute.close)  # until it closes, Berth awaits its handshake and takes no body
    origins = [f"https://127.0.0.1:{mute.getsockname()[1]}", backup.url]
    tenant = {"name": "a", "origins": origins, "origin_tls": {"verify": False}}
    edge = Edge(lab, {"limits": {"connect_timeout": "60s"}, "tenants": [tenant]}, wire,
                protocol="http2")
    backup.route(path, digest)
    with edge.connect() as client:
        for _ in range(CONNECTION_WINDOW // STREAM_WINDOW):
            client.send_request("PUT", path, {"Content-Length": MIB}, bytes(STREAM_WINDOW))
        stalled = list(client.streams)
        assert client.h2.outbound_flow_control_window == 0
        edge.reload({"limits": {"body_timeout": "500ms"}})
        shut_out = start(client, "PUT", path, {"Content-Length": 4})
        for _ in range(2):  # by now the first has waited for longer than the timeout
            assert edge.request("PUT", path, {"Content-Length": 4}).status == 408
        edge.reload({"limits": {"body_timeout": "60s"}})
        for number in stalled:
            client.h2.reset_stream(number, Code.CANCEL)
        client.select(shut_out).send(b"body")
        mute.close()
        response = client.read_response()
        assert (response.status, response.body) == (200, hashlib.sha256(b"body").digest())


@pytest.mark.parametrize("driver", sorted({DRIVER, "sockets"}))
def test_stopping_sends_goaway(lab: Lab, path: str, driver: str) -> None:
    edge = Edge(lab, wire=Wire(lab, driver), protocol="http2")
    edge.origin.route(path, Film(100 * MIB, NO_STORE))
    idle, busy = edge.connect(), edge.connect(window=KIB)
    idle.get("/elsewhere")
    busy.send_request("GET", path)
    head = busy.read_head()
    assert edge.berth.process.stop() == 0
    for client in idle, busy:
        client.receive_until(lambda: client.goaway)
        assert (client.goaway.error_code, client.goaway.last_stream_id) == (Code.NO_ERROR, 1)
    assert not busy.read_body(head).complete


@pytest.mark.parametrize("status", [200, 204])
def test_relayed_responses_without_a_body_are_not_taken_for_resets(edge, path, status):
    edge.origin.route(path, lambda exchange: exchange.respond(b"", NO_STORE, status))
    gone = edge.counter("http_clients_gone")
    report = run_tool(edge, "h2load", "--requests", 1000, "--max-concurrent-streams", 8,
                      targets=[path])
    assert "1000 succeeded" in report
    assert edge.counter("http_clients_gone") == gone
