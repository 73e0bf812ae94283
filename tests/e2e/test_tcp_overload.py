"""Unfinished handshakes and stalled clients, while an ordinary client is still served."""

import socket
import struct

import pytest

from harness import Connection, Edge, pattern, request_bytes
from lab import wait_until

pytestmark = pytest.mark.bypass

GAUGES = ("tcp_connections", "tcp_half_open", "tcp_memory_bytes", "port_mbufs_held", "port_holds")
HANDSHAKES = 100_000
STALLED_CLIENTS = 10_000
BATCH = 250


def wait_for_everything_back(edge):
    def left():
        counters = edge.berth.counters()
        return {name: counters[name] for name in GAUGES if counters[name]}

    # A lost reset shows only at the next window probe, which may be a minute away.
    wait_until(lambda: not left(), "connections, buffers and mbufs to come back", timeout=90)


def checksum(data):
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    return -total % 0xffff


def syn(source, wire, source_port):
    addresses = socket.inet_aton(source) + socket.inet_aton(wire.address)
    header = struct.pack("!HHIIBBH", source_port, wire.port, 1, 0, 5 << 4, 0x02, 65535)
    pseudo_header = addresses + struct.pack("!HH", socket.IPPROTO_TCP, 20)
    return header + struct.pack("!HH", checksum(pseudo_header + header), 0)


def test_unfinished_handshakes_do_not_keep_clients_out(lab):
    edge = Edge(lab, {"tcp": {"backlog": 256}, "limits": {"send_timeout": "3s"}})
    edge.origin.serve("/page", b"served")
    wire, client = edge.wire, edge.wire.client
    # The SYNs come from two more addresses of the client's, whose kernel never sees the answers.
    sources = ["198.18.0.101", "198.18.0.102"]
    client.run("nft", "-f", "-", stdin=f"""
        table ip deaf {{
            chain input {{
                type filter hook input priority 0;
                ip daddr {{ {", ".join(sources)} }} drop
            }}
        }}""")
    sent = 0
    for source in sources:
        client.run("ip", "address", "add", f"{source}/24", "dev", wire.client_end.name)
        with client.entered(), socket.socket(type=socket.SOCK_RAW, proto=socket.IPPROTO_TCP) as raw:
            raw.bind((source, 0))
            for port in range(10_000, 10_000 + HANDSHAKES // len(sources)):
                raw.sendto(syn(source, wire, port), (wire.address, 0))
                sent += 1
                if sent % (4 * BATCH) == 0:
                    assert edge.get("/page").body == b"served"
        assert edge.curl("/page").stdout == "served"

    counters = edge.berth.counters()
    assert counters["tcp_cookies_sent"] > HANDSHAKES // 2 and counters["tcp_cookies_accepted"] > 0
    assert counters["tcp_half_open"] <= 256 * len(edge.berth.config["cores"]["workers"])
    wait_for_everything_back(edge)


def stall(edge, count):
    """Clients that connect at once, ask for the large object and read none of it."""
    with edge.wire.client.entered():
        clients = [socket.socket() for _ in range(count)]
    for client in clients:
        edge.lab.defer(client.close)
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        client.setblocking(False)
        client.connect_ex((edge.wire.address, edge.wire.port))
    for client in clients:
        client.settimeout(20)
        client.sendall(request_bytes("GET", "/large", edge.host))
    return clients


def serve_large(edge):
    body = pattern(1 << 20)
    edge.origin.serve("/large", body)
    assert edge.get("/large").complete
    wait_until(lambda: edge.get("/large").hit)
    return body


def test_stalled_clients_pin_little_and_do_not_keep_others_out(lab):
    edge = Edge(lab, {"limits": {"connections": 4 * STALLED_CLIENTS, "send_timeout": "5m"}})
    body = serve_large(edge)
    clients = [client for _ in range(STALLED_CLIENTS // BATCH) for client in stall(edge, BATCH)]
    wait_until(lambda: edge.counter("tcp_connections") == STALLED_CLIENTS)

    copy = lab.folder("curl") / "large"
    edge.curl("/large", "--output", copy)
    is_intact = copy.read_bytes() == body
    assert is_intact
    assert edge.counter("tcp_memory_bytes") < STALLED_CLIENTS * 2048

    with Connection(clients[0], edge.host) as resumed:
        is_intact = resumed.read_response().body == body
        assert is_intact
    for first in range(0, STALLED_CLIENTS, BATCH):
        for client in clients[first:first + BATCH]:
            client.close()
        # The round trip paces the resets, which are never repeated if the port drops them.
        assert edge.request("HEAD", "/large").status == 200
    wait_for_everything_back(edge)


def test_a_client_that_reads_nothing_is_reset_at_the_send_timeout(lab):
    edge = Edge(lab)
    serve_large(edge)
    edge.reload({"limits": {"send_timeout": "1s"}})
    client = stall(edge, 1)[0]
    wait_until(lambda: edge.counter("tcp_send_timeouts") == 1)
    wait_for_everything_back(edge)
    with pytest.raises(ConnectionResetError):
        while client.recv(1 << 16):
            pass
