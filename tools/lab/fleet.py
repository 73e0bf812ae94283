"""Several DPDK nodes behind one Linux router. anycast.py and balancer.py spread clients over them.

    client ── router ─┬─ bridge "ports":   each node's DPDK port, 198.18.0.11 and up
                      └─ bridge "kernels": each node's kernel, 198.18.1.11 and up, and the origin
"""

import http.client
import json
import re
import secrets
from pathlib import Path
from typing import Any

from .berth import Berth, Config, cores, program
from .lab import Lab
from .namespace import Interface, Namespace, veth
from .process import LabError, Process

SHIPPED = Path(__file__).resolve().parents[2] / "packaging" / "fleet"
SERVICE, SERVICE6 = "198.19.0.1", "2001:db8:ffff::1"
CLIENT, CLIENT6 = "198.18.2.2", "2001:db8:2::2"
GATEWAY, GATEWAY6 = "198.18.0.1", "2001:db8::1"
ORIGIN, ORIGIN_PORT = "198.18.1.1", 9000
ADMIN_PORT = 9180
TENANT_HOST = "video.example"
HUGEPAGE_BYTES = 512 << 20  # for three nodes


def _attach(router: Namespace, bridge: str, name: str, end: Interface) -> None:
    veth(Interface(router, name), end)
    if not end.addresses:  # see namespace.py
        router.run("ethtool", "-K", name, "tx", "off", "txvlan", "off")
    router.run("ip", "link", "set", name, "master", bridge)


class Node:
    """One machine. Its name is in the Via of its responses."""

    def __init__(self, fleet: "Fleet", number: int, config: Config, anycast: bool) -> None:
        self.name = f"node{number}"
        self.namespace = fleet.lab.namespace(self.name)
        self.address, self.address6 = f"198.18.0.{10 + number}", f"2001:db8::{10 + number}"
        self.kernel_address = f"198.18.1.{10 + number}"
        _attach(fleet.router, "ports", f"port{number}", Interface(self.namespace, "port0"))
        _attach(fleet.router, "kernels", f"kernel{number}",
                Interface(self.namespace, "kernel0", [f"{self.kernel_address}/24"]))
        port = {"device": f"net_{fleet.driver}0,iface=port0", "gateways": [GATEWAY, GATEWAY6],
                "addresses": [f"{self.address}/24", f"{self.address6}/64"],
                "anycast": [SERVICE, SERVICE6] if anycast else []}
        self.berth = Berth(fleet.lab, self.namespace, {
            "name": self.name, "ports": [port], "cores": cores(1), "cache": {"size": "32MiB"},
            "allocation": {"policy": "static"}, "limits": {"connections": 8192},
            "admin": {"listen": f"0.0.0.0:{ADMIN_PORT}", "token_file": str(fleet.token_file)},
            "tenants": [{"name": "video", "hosts": [TENANT_HOST],
                         "origins": [f"http://{ORIGIN}:{ORIGIN_PORT}"]}], **config})

    def drain(self, is_on: bool = True) -> None:
        self.berth.ctl("drain", *([] if is_on else ["--cancel"]))


class Fleet:
    """`config` replaces top-level keys of each node's. The origin is berth-replay's."""

    def __init__(self, lab: Lab, count: int, driver: str, config: Config, anycast: bool) -> None:
        self.lab, self.driver = lab, driver
        self.client, self.router = lab.namespace("client"), lab.namespace("router")
        self._wire_router()
        self.token_file = lab.folder("token") / "token"
        self.token_file.touch(0o600)
        self.token_file.write_text(secrets.token_hex(16))
        lab.start(self.router, program("berth-replay"), "--origin", f"{ORIGIN}:{ORIGIN_PORT}",
                  "--stats-period", 0).wait_for_log(r"\bready\b")
        self.nodes = [Node(self, number + 1, config, anycast) for number in range(count)]

    def _wire_router(self) -> None:
        for key, value in (("ipv4.ip_forward", 1), ("ipv6.conf.all.forwarding", 1),
                           ("ipv4.conf.all.rp_filter", 0), ("ipv4.conf.default.rp_filter", 0),
                           ("ipv6.conf.default.accept_dad", 0)):
            self.router.sysctl(f"net.{key}", value)
        bridges = {"ports": [f"{GATEWAY}/24", f"{GATEWAY6}/64"], "kernels": [f"{ORIGIN}/24"]}
        for number, (name, addresses) in enumerate(bridges.items()):
            # Without an address of its own, a bridge changes it as members join.
            self.router.run("ip", "link", "add", name, "address", f"02:00:00:00:0{number}:01",
                            "type", "bridge", "mcast_snooping", 0)
            Interface(self.router, name, addresses).bring_up()
        self.downlink = Interface(self.router, "down0", ["198.18.2.1/24", "2001:db8:2::1/64"])
        veth(self.downlink, Interface(self.client, "up0", [f"{CLIENT}/24", f"{CLIENT6}/64"]))
        self.client.run("ip", "route", "add", "198.18.0.0/15", "via", "198.18.2.1")
        self.client.run("ip", "route", "add", "2001:db8::/32", "via", "2001:db8:2::1")

    def begin_get(self, target: str, address: str = SERVICE,
                  timeout: float = 60) -> http.client.HTTPResponse:
        """On a new connection, which ends with the response. The body is left unread."""
        connection = http.client.HTTPConnection(TENANT_HOST)
        with self.client.connect(address, 80, timeout) as connection.sock:
            connection.request("GET", target, headers={"Connection": "close"})
            response = connection.getresponse()
        if response.status != 200:
            raise LabError(f"{target} was answered with status {response.status}")
        return response

    def node_of(self, response: http.client.HTTPResponse) -> Node:
        name = re.findall(r"node\d+", response.headers["Via"])[-1]
        return next(node for node in self.nodes if node.name == name)

    def served_by(self, target: str = "/object/100/probe", address: str = SERVICE) -> Node:
        with self.begin_get(target, address) as response:
            response.read()
            return self.node_of(response)

    def from_origin(self, target: str) -> bytes:
        with self.router.connect(ORIGIN, ORIGIN_PORT) as connected:
            connected.sendall(f"GET {target} HTTP/1.0\r\n\r\n".encode())
            with connected.makefile("rb") as stream:
                return stream.read().partition(b"\r\n\r\n")[2]

    def start_load(self, *options: object) -> Process:
        """berth-replay on the client. `options` give the workload."""
        return self.lab.start(self.client, program("berth-replay"), "--json", "--stats-period", 0,
                              "--server", f"{SERVICE}:80", *options,
                              "--host", TENANT_HOST)

    def hit_ratio(self, requests: int, *workload: object) -> float:
        """Of this many requests, after as many others to fill the caches."""
        reports = [load_report(self.start_load(*workload, "--requests", requests, "--seed", seed))
                   for seed in (1, 2)]
        for report in reports:
            if report["failed"]:
                raise LabError(f"{report['failed']} requests failed: {report['first_failure']}")
        return float(reports[-1]["hits"] / requests)


def load_report(load: Process) -> dict[str, Any]:
    """Waits for the end of a Fleet.start_load."""
    load.wait(1800)
    try:
        return dict(json.loads(load.log.splitlines()[-1]))
    except (IndexError, ValueError):
        raise LabError(f"berth-replay gave no report: {load.log[-2000:]}") from None
