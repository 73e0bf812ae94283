"""A drain closes each connection once it has had its answers, and fails no request."""

import pytest

from harness import Edge, pattern, response_bytes
from harness.crowd import FRESH, Gate
from lab import wait_until


def slow_download(edge, body):
    gate = Gate()

    def answer(exchange):
        whole = response_bytes(body, FRESH)
        exchange.send(whole[:1000])
        gate.hold()
        exchange.send(whole[1000:])

    edge.origin.route("/slow", answer)
    return gate


def test_downloads_finish_idle_connections_close_and_newcomers_are_served(lab):
    edge, body = Edge(lab, {"limits": {"head_timeout": "1m"}}), pattern(300_000)
    edge.origin.serve("/", b"hello")
    gate = slow_download(edge, body)
    idle, busy = edge.connect(), edge.connect()
    idle.get("/")
    early = edge.connect()
    busy.send_request("GET", "/slow")
    head = busy.read_head()

    edge.berth.ctl("drain")
    assert idle.is_closed_by_peer()
    with early:
        assert early.get("/").body == b"hello"
    wait_until(lambda: edge.get("/").headers.get("Connection") == "close")
    gate.open()
    assert busy.read_body(head).body == body and busy.is_closed_by_peer()
    idle.close()
    busy.close()
    edge.berth.ctl("drain", "--wait")

    edge.berth.ctl("drain", "--cancel")
    wait_until(lambda: "Connection" not in edge.get("/").headers)


@pytest.mark.once
def test_http2_clients_get_goaway_and_then_their_answers(lab):
    from harness.http2.frames import DATA, END_STREAM, GOAWAY, FrameClient
    edge, body = Edge(lab, protocol="http2"), pattern(30_000)
    gate = slow_download(edge, body)
    idle, busy = (FrameClient(edge.open_socket(), edge.host) for _ in range(2))
    idle.send(idle.request(1, "/"))
    idle.next(DATA)
    busy.send(busy.request(1, "/slow"))
    received = busy.next(DATA).payload

    edge.berth.ctl("drain")
    assert idle.next(GOAWAY).code == 0
    while (arrived := busy.next(DATA, GOAWAY)).kind == DATA:
        received += arrived.payload
    assert arrived.code == 0
    gate.open()
    rest = [frame for frame in busy.frames() if frame.kind == DATA]
    assert received + b"".join(frame.payload for frame in rest) == body
    assert rest[-1].flags & END_STREAM
    newcomer = edge.curl("/slow", "--output", "/dev/null", "--write-out", "%{http_code}")
    assert newcomer.stdout == "200"
