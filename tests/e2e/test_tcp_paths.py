"""Berth's TCP against Linux's, through a router that loses packets or has a small MTU."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import DRIVER, Connection, Edge, pattern, request_bytes
from lab import RoutedWire, wait_until

pytestmark = pytest.mark.bypass

BODY = pattern(20 << 20)
CONFIG = {"tenants": [{"name": "a"}]}


def routed_edge(lab, mtu=1500):
    edge = Edge(lab, CONFIG, wire=RoutedWire(lab, DRIVER, mtu))
    edge.origin.serve("/large", BODY)
    return edge


@pytest.fixture(scope="module")
def shared_edge(module_lab):
    return routed_edge(module_lab)


@pytest.fixture
def edge(shared_edge):
    yield shared_edge
    shared_edge.wire.link.lose(0)


def download(connection):
    with connection:
        response = connection.get("/large")
    assert response.status == 200 and response.complete
    is_intact = response.body == BODY
    assert is_intact


def test_downloads_survive_loss_both_ways(edge):
    """All at once, because they spend most of their time waiting."""
    links, connections = [], []
    for percent in 1, 2, 5:
        for address in edge.wire.address, edge.wire.address6:
            links.append(link := edge.wire.subscriber())
            link.lose(percent)
            connections.append(Connection(link.namespace.connect(address, edge.wire.port, 60),
                                          edge.host))
    with ThreadPoolExecutor(len(connections)) as pool:
        list(pool.map(download, connections))
    assert all(min(link.losses()) > 0 for link in links)
    assert edge.counter("tcp_recoveries") > 0


def test_an_upload_survives_loss(edge, path):
    edge.wire.link.lose(2)
    edge.origin.route(path, lambda exchange: exchange.respond())
    assert edge.request("PUT", path, body=BODY[:4 << 20]).status == 200
    is_intact = edge.origin.requests(path)[0].body == BODY[:4 << 20]
    assert is_intact
    assert edge.counter("tcp_out_of_order") > 0


@pytest.mark.once
def test_a_client_without_sack_timestamps_or_scaling_survives_loss(lab):
    edge = routed_edge(lab)
    for option in "sack", "timestamps", "window_scaling":
        edge.wire.client.sysctl(f"net.ipv4.tcp_{option}", 0)
    edge.wire.link.lose(0.2)
    download(edge.connect())
    assert edge.counter("tcp_recoveries") > 0


@pytest.mark.parametrize("icmp", [True, False], ids=["icmp", "black-hole"])
def test_a_download_crosses_a_small_mtu(lab, icmp):
    edge = routed_edge(lab, mtu=1280)
    if not icmp:
        edge.wire.silence_icmp()
    for ipv6 in False, True:
        download(edge.connect(ipv6=ipv6))
    counters = edge.berth.counters()
    # A worker that is kept off its CPU may suspect a black hole before the message reaches it.
    assert counters["tcp_path_mtu_reductions"] in ((1, 2) if icmp else (0,))
    assert counters["tcp_path_mtu_reductions"] + counters["tcp_black_holes"] >= 2


@pytest.mark.parametrize("ipv6", [False, True], ids=["ipv4", "ipv6"])
def test_a_client_that_has_finished_sending_gets_its_whole_response(edge, ipv6):
    with edge.connect(ipv6=ipv6) as connection:
        connection.send_request("GET", "/large")
        connection.socket.shutdown(socket.SHUT_WR)
        is_intact = connection.read_response().body == BODY
        assert is_intact
        assert connection.stream.read() == b""


@pytest.mark.once
def test_the_configured_mss_is_announced(lab):
    edge = Edge(lab, {"tcp": {"mss": 1000}})
    edge.wire.client.sysctl("net.ipv4.tcp_timestamps", 0)
    assert edge.connect().socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG) == 1000


def test_a_port_in_time_wait_is_reused_at_once(edge, path):
    edge.origin.serve(path, b"again")
    before = edge.berth.counters()
    with edge.wire.client.entered():
        clients = [socket.socket() for _ in range(20)]
    for client in clients:
        with client:
            client.settimeout(20)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            client.bind(("", 20000))
            wait_until(lambda: client.connect_ex((edge.wire.address, edge.wire.port)) == 0)
            client.sendall(request_bytes("GET", path, edge.host, {"Connection": "close"}))
            with client.makefile("rb") as stream:
                assert stream.read().endswith(b"again")
    after = edge.berth.counters()
    assert after["tcp_time_wait_reused"] - before["tcp_time_wait_reused"] == len(clients) - 1
