"""The IP layer and the drivers, against the Linux kernel."""

import fcntl
import json
import select
import signal
import socket
import struct
import threading

import pytest

from harness import Edge, pattern
from lab import Interface, Wire, cores, program, veth, wait_until

pytestmark = pytest.mark.bypass

BODY = pattern(300_000)
ETH_P_ALL, ETH_P_IP, ETH_P_ARP, ETH_P_8021Q = 3, 0x0800, 0x0806, 0x8100
SOL_PACKET, PACKET_AUXDATA = 263, 8
TUNSETIFF, IFF_TAP, IFF_NO_PI = 0x400454CA, 0x0002, 0x1000


def ping(namespace, address, *options):
    namespace.run("ping", "-c", 1, "-i", 0.2, "-w", 20, *options, address)


def fetch(edge, namespace, address, port=80):
    """Downloads BODY, which fills many packets, and checks it."""
    edge.origin.serve("/body", BODY)
    host = f"[{address}]" if ":" in address else address
    copy = edge.lab.directory / "body"
    namespace.run("curl", "--silent", "--show-error", "--globoff", "--max-time", 30, "--output",
                  copy, "--header", f"Host: {edge.host}", f"http://{host}:{port}/body")
    assert copy.read_bytes() == BODY


def reach(edge, namespace, *addresses):
    for address in addresses:
        ping(namespace, address)
        fetch(edge, namespace, address)


def ip(namespace, *commands):
    namespace.run("ip", "-batch", "-", stdin="\n".join(commands))


def mac_of(end):
    link = json.loads(end.namespace.run("ip", "-json", "link", "show", end.name).stdout)[0]
    return bytes.fromhex(link["address"].replace(":", ""))


def packet_socket(lab, end):
    with end.namespace.entered():
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    lab.defer(raw.close)
    raw.bind((end.name, ETH_P_ALL))
    raw.settimeout(20)
    return raw


def expect_every_mbuf_back(edge):
    wait_until(lambda: edge.counter("port_mbufs_held") == 0, "every mbuf to come back")


def test_ping_and_curl_in_both_families(edge):
    wire = edge.wire
    reach(edge, wire.client, wire.address, wire.address6)
    ping(wire.client, wire.address, "-s", 1472, "-M", "do")
    ping(wire.client, wire.address6, "-s", 1452, "-M", "do")
    mac = mac_of(wire.server_end)
    link_local = b"\xfe\x80" + bytes(6) + bytes([mac[0] ^ 2]) + mac[1:3] + b"\xff\xfe" + mac[3:]
    ping(wire.client, f"{socket.inet_ntop(socket.AF_INET6, link_local)}%{wire.client_end.name}")
    assert edge.counter("net_echo_replies") >= 5
    expect_every_mbuf_back(edge)


def test_a_client_that_changes_its_mac_keeps_its_connection(edge, path):
    edge.origin.serve(path, BODY)
    wire = edge.wire
    for family in ("ipv4.conf.client0.arp_notify", "ipv6.conf.client0.ndisc_notify"):
        wire.client.sysctl(f"net.{family}", 1)
    with edge.connect() as four, edge.connect(ipv6=True) as six:
        assert four.get(path).body == BODY and six.get(path).body == BODY
        wire.client_end.set_link("address", "02:00:00:00:12:34")
        assert four.get(path).body == BODY and six.get(path).body == BODY


def checksum(data):
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    return struct.pack("!H", 0xFFFF - total % 0xFFFF)


def test_malformed_packets_are_counted_by_name(edge, lab):
    wire = edge.wire
    addresses = socket.inet_aton(wire.client_address) + socket.inet_aton(wire.address)

    def frame(kind, payload):
        return mac_of(wire.server_end) + mac_of(wire.client_end) + struct.pack("!H", kind) + payload

    def ipv4(protocol, payload, extra_length=0, fragment=0, wrong_checksum=b""):
        start = struct.pack("!BBHHHBB", 0x45, 0, 20 + len(payload) + extra_length, 0, fragment, 64,
                            protocol)
        return frame(ETH_P_IP,
                     start + (wrong_checksum or checksum(start + addresses)) + addresses + payload)

    cases = {
        "other_ethertype": frame(0x88B5, bytes(46)),
        "arp_malformed": frame(ETH_P_ARP, bytes(46)),
        "ip_malformed": ipv4(socket.IPPROTO_TCP, bytes(20), extra_length=500),
        "ip_checksum": ipv4(socket.IPPROTO_TCP, bytes(20), wrong_checksum=b"\x12\x34"),
        "ip_fragment": ipv4(socket.IPPROTO_TCP, bytes(24), fragment=0x2000),
        "other_protocol": ipv4(socket.IPPROTO_UDP, bytes(8)),
        "tcp_truncated": ipv4(socket.IPPROTO_TCP, bytes(12)),
        "tcp_checksum": ipv4(socket.IPPROTO_TCP, bytes(20)),
        "icmp_checksum": ipv4(socket.IPPROTO_ICMP, b"\x08" + bytes(7)),
    }
    raw = packet_socket(lab, wire.client_end)
    for reason, data in cases.items():
        before = edge.counter(f"net_drop_{reason}")
        raw.send(data)
        wait_until(lambda: edge.counter(f"net_drop_{reason}") == before + 1, reason)
    reach(edge, wire.client, wire.address)
    expect_every_mbuf_back(edge)


@pytest.mark.once
@pytest.mark.parametrize("driver", ["af_xdp", "af_packet"])
def test_a_link_that_returns_is_announced_and_used(lab, driver):
    edge = Edge(lab, wire=(wire := Wire(lab, driver)))
    wire.client.sysctl("net.ipv6.conf.client0.keep_addr_on_down", 1)
    edge.origin.serve("/body", BODY)
    wait_until(lambda: edge.counter("net_announcements") > 0, "announcements at the start")
    wait_until(lambda: edge.counter("port_links_up") == 1, "the link to be up")
    changes = edge.counter("port_link_changes")
    with edge.connect() as connection:
        for end in (wire.client_end, wire.server_end):
            assert connection.get("/body").body == BODY
            end.set_link("down")
            wait_until(lambda: edge.counter("port_links_up") == 0, "the link to go down")
            raw = packet_socket(lab, wire.client_end)
            raw.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)  # "the network is down"
            end.set_link("up")
            wait_until(lambda: edge.counter("port_links_up") == 1, "the link to return")
            arp = socket.inet_aton(wire.address) + bytes(6) + socket.inet_aton(wire.address)
            advertisement = b"\x20\0\0\0" + socket.inet_pton(socket.AF_INET6, wire.address6)
            for announcement in (arp, advertisement):
                while announcement not in raw.recv(2048):
                    pass
        assert connection.get("/body").body == BODY
    reach(edge, wire.client, wire.address6)
    assert edge.counter("port_link_changes") == changes + 4
    assert "the link is down" in edge.berth.process.log


def access_port(lab, trunk, vlan):
    """A namespace on a switch's untagged port, whose trunk is `trunk`. Needs no 802.1Q module."""
    inside = lab.namespace("access")
    with inside.entered():
        tap = open("/dev/net/tun", "r+b", buffering=0)
    lab.defer(tap.close)
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", b"access0", IFF_TAP | IFF_NO_PI))
    raw = packet_socket(lab, trunk)
    raw.setsockopt(SOL_PACKET, PACKET_AUXDATA, 1)
    stopping = threading.Event()

    def switch():
        while not stopping.is_set():
            ready = select.select([tap, raw], [], [], 0.05)[0]
            if tap in ready:
                frame = tap.read(2048)
                raw.send(frame[:12] + struct.pack("!HH", ETH_P_8021Q, vlan) + frame[12:])
            if raw in ready:
                # The kernel takes the tag off, and tells of it in `struct tpacket_auxdata`.
                frame, [(_, _, details)], _, _ = raw.recvmsg(2048, 64)
                if struct.unpack_from("H", details, 16) == (vlan,):
                    tap.write(frame)

    ip(inside, "address add 198.18.0.9/24 dev access0",
       "address add 2001:db8::9/64 dev access0 nodad", "link set access0 up")
    (thread := threading.Thread(target=switch)).start()
    lab.defer(thread.join)
    lab.defer(stopping.set)
    return inside


@pytest.mark.once
@pytest.mark.parametrize("driver", ["af_xdp", "af_packet"])
def test_a_tagged_port_answers_on_its_vlan_alone(lab, driver):
    wire = Wire(lab, driver)
    edge = Edge(lab, wire.listeners(vlan=42), wire)
    reach(edge, access_port(lab, wire.client_end, 42), wire.address, wire.address6)
    dropped, answered = edge.counter("net_drop_other_vlan"), edge.counter("net_echo_replies")
    assert wire.client.run("ping", "-c", 1, "-W", 0.1, wire.address, check=False).returncode == 1
    wait_until(lambda: edge.counter("net_drop_other_vlan") > dropped, "an untagged frame")
    assert edge.counter("net_echo_replies") == answered


@pytest.mark.once
def test_several_ports_addresses_and_a_gateway(lab):
    """One port faces a client, with jumbo frames; the other a router, with a client behind."""
    wire = Wire(lab, "af_packet", mtu=9000)
    router, far = lab.namespace("router"), lab.namespace("far")
    veth(Interface(router, "near0", ["198.18.1.1/24", "fe80::1/64", "2001:db8:1::1/64"]),
         Interface(wire.server, "server1"))
    veth(Interface(router, "far0", ["198.19.0.1/24", "2001:db8:f::1/64", "fe80::2/64"]),
         Interface(far, "client0", ["198.19.0.2/24", "2001:db8:f::2/64"]))
    router.sysctl("net.ipv4.ip_forward", 1)
    router.sysctl("net.ipv6.conf.all.forwarding", 1)
    ip(far, "route add 198.18.0.0/15 via 198.19.0.1", "route add 2001:db8::/32 via 2001:db8:f::1")
    edge = Edge(lab, {"ports": [
        {"device": wire.device, "mtu": 9000, "http": [80, 8080],
         "addresses": ["198.18.0.2/24", "198.18.0.3/24", "2001:db8::2/64", "2001:db8::3/64"]},
        {"device": "net_af_xdp0,iface=server1", "http": 80,
         "addresses": ["198.18.1.2/24", "2001:db8:1::2/64"],
         "gateways": ["198.18.1.254", "198.18.1.1", "fe80::1"]},
    ]}, wire)
    reach(edge, wire.client, "198.18.0.2", "198.18.0.3", "2001:db8::2", "2001:db8::3")
    fetch(edge, wire.client, "198.18.0.3", 8080)
    ping(wire.client, "198.18.0.2", "-s", 8972, "-M", "do")
    reach(edge, far, "198.18.1.2", "2001:db8:1::2")


def spread_over_workers(edge, namespace, addresses):
    """Many connections, each of which must stay with one worker; and every worker gets some."""
    edge.origin.serve("/body", BODY)
    request = f"GET /body HTTP/1.0\r\nHost: {edge.host}\r\n\r\n".encode()
    connections = [namespace.connect(address, 80) for address in addresses * 24]
    for connection in connections:
        connection.sendall(request)
    for connection in connections:
        with connection, connection.makefile("rb") as stream:
            assert stream.read().endswith(BODY)
    workers = [worker["counters"] for worker in edge.berth.api("/v1/status")["workers"]]
    assert all(counters["port_tx_bytes"] > len(BODY) for counters in workers)
    expect_every_mbuf_back(edge)
    return workers


@pytest.mark.once
@pytest.mark.parametrize("workers", [2, 4])
def test_workers_share_a_port_with_one_queue(lab, workers):
    edge = Edge(lab, wire=(wire := Wire(lab, "af_xdp")), workers=workers)
    first, *others = spread_over_workers(edge, wire.client, [wire.address, wire.address6])
    assert first["net_handoffs"] > 0
    assert all(counters["port_tx_forwarded"] > 0 for counters in others)


@pytest.mark.once
@pytest.mark.parametrize("workers, queues", [(2, 3), (4, 4)])
def test_workers_share_a_port_with_many_queues(lab, workers, queues):
    edge = Edge(lab, wire=(wire := Wire(lab, "af_packet", queues=queues)), workers=workers)
    for counters in spread_over_workers(edge, wire.client, [wire.address, wire.address6]):
        assert counters["port_rx_packets"] > 0 and counters["port_tx_forwarded"] == 0


@pytest.mark.once
def test_a_tap_port_serves_the_kernel_at_its_other_end(lab):
    wire = Wire(lab, "af_packet")
    edge = Edge(lab, wire.listeners(device="net_tap0,iface=tap0"), wire, workers=2)
    ip(wire.server, f"address add {wire.client_address}/24 dev tap0",
       f"address add {wire.client_address6}/64 dev tap0 nodad")
    reach(edge, wire.server, wire.address, wire.address6)
    spread_over_workers(edge, wire.server, [wire.address, wire.address6])


@pytest.mark.once
def test_memif_clients_may_vanish_in_the_middle_of_a_burst(lab):
    """With one CPU for both, the driver's disconnection interrupts a worker inside the driver."""
    wire, cpu = Wire(lab, "af_packet"), cores(1)["control"]
    edge = Edge(lab, {**wire.listeners(device="net_memif0,role=server"),
                      "cores": {"control": cpu, "workers": [cpu], "idle": "spin"},
                      "limits": {"idle_timeout": "1s", "send_timeout": "1s"}}, wire)
    edge.origin.serve("/body", BODY)
    for _ in range(5):
        hits = edge.berth.tenant("a")["hits"]
        client = lab.start(wire.server, program("berth-replay"), "--device", "net_memif0",
                           "--address", "198.18.0.1/24", "--server", f"{wire.address}:80",
                           "--path", "/body", "--host", edge.host, "--connections", 8)
        client.wait_until(lambda: edge.berth.tenant("a")["hits"] > hits + 20, "hits over memif")
        client.stop(signal.SIGKILL)
        wait_until(lambda: edge.counter("port_links_up") == 0, "the link to go down")
    expect_every_mbuf_back(edge)
