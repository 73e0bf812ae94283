"""Subscribers behind a router, over links with loss, delay, a bottleneck or a small MTU."""

import itertools
import json
import os
from typing import Any

from .lab import Lab
from .namespace import Interface, Namespace, veth
from .process import Process
from .wire import Wire

_serial = itertools.count(1)


def _filter(router: Namespace, hook: str, *rules: str) -> str:
    """Adds a table with these rules, and returns its name."""
    table = f"lab{next(_serial)}"
    router.run("nft", "-f", "-", stdin="\n".join([
        f"table inet {table} {{", f"chain rules {{ type filter hook {hook} priority 0;",
        *rules, "}", "}"]))
    return table


def _start_with_console(lab: Lab, namespace: Namespace, *words: object) -> Process:
    """The VDE programs end when their input does, so each gets a pipe that it holds open itself."""
    console = lab.folder("console") / "input"
    os.mkfifo(console)
    return lab.start(namespace, "sh", "-c", 'exec "$@" <>"$0"', console, *words)


class Subscriber:
    """A host on a link of its own to the router. Made by RoutedWire.subscriber."""

    def __init__(self, lab: Lab, router: Namespace, number: int, mtu: int,
                 round_trip_ms: float) -> None:
        self.router, self.namespace = router, lab.namespace("subscriber")
        prefix, prefix6 = f"198.18.{number}.", f"2001:db8:{number}::"
        self.address, self.address6 = f"{prefix}2", f"{prefix6}2"
        self.router_end = Interface(router, f"down{number}", [f"{prefix}1/24", f"{prefix6}1/64"])
        self.end = Interface(self.namespace, f"up{number}",
                             [f"{self.address}/24", f"{self.address6}/64"])
        self._loss_table = ""
        if round_trip_ms:
            self._join_with_delay(lab, round_trip_ms)
        else:
            veth(self.router_end, self.end)
        # Only the router knows of the small MTU, so the subscriber's SYN does not give it away.
        self.router_end.set_link("mtu", mtu)
        # Its neighbours may be in any of the lab's subnets. CUBIC is Linux's usual default.
        for lab_range, gateway in ("198.18.0.0/15", f"{prefix}1"), ("2001:db8::/32", f"{prefix6}1"):
            self.namespace.run("ip", "route", "add", lab_range, "via", gateway, "congctl", "cubic")

    def _join_with_delay(self, lab: Lab, round_trip_ms: float) -> None:
        """Two tap devices with wirefilter between them, for kernels that lack netem."""
        for end in self.router_end, self.end:
            self.router.run("ip", "tuntap", "add", end.name, "mode", "tap")
        sockets = lab.folder("vde") / "switch"
        switch = _start_with_console(lab, self.router, "vde_switch", "--hub",
                                     "--tap", self.router_end.name, "--sock", sockets)
        switch.wait_until((sockets / "ctl").exists, "the switch's socket")
        wire = _start_with_console(lab, self.router, "wirefilter", "-d", round_trip_ms / 2,
                                   "-v", f"{sockets}:tap://{self.end.name}")
        self.router.run("ip", "link", "set", self.end.name, "up")
        wire.wait_until(lambda: "LOWER_UP" in self.router.run("ip", "link", "show",
                                                              self.end.name).stdout,
                        "wirefilter to open its tap device")
        self.router.run("ip", "link", "set", self.end.name, "netns", self.namespace.name)
        for end in self.router_end, self.end:
            end.bring_up()

    def limit_rate(self, megabits: float, queue_ms: float) -> None:
        """A bottleneck towards the subscriber, with a drop-tail queue."""
        queue_bytes = int(megabits * 125 * queue_ms)
        self.router.run("tc", "qdisc", "replace", "dev", self.router_end.name, "root", "tbf",
                        "rate", f"{megabits}mbit", "burst", 6 * 1514, "limit", queue_bytes)

    def lose(self, percent: float) -> None:
        """From now on drops this share of the TCP segments, at random, in each direction."""
        if self._loss_table:
            self.router.run("nft", "delete", "table", "inet", self._loss_table)
        # The router must see single segments, or one drop would take a whole batch of them.
        self.namespace.run("ethtool", "-K", self.end.name, "tso", "off", "gso", "off")
        chance = f"meta l4proto tcp numgen random mod 10000 < {round(percent * 100)} counter drop"
        rules = [f"{side} {self.router_end.name} {chance}" for side in ("oifname", "iifname")]
        self._loss_table = _filter(self.router, "forward", *(rules if percent else []))

    def losses(self) -> list[int]:
        """The segments dropped since `lose`: towards the subscriber, then from it."""
        listing = self.router.run("nft", "--json", "list", "table", "inet", self._loss_table)
        rules = [item["rule"] for item in json.loads(listing.stdout)["nftables"] if "rule" in item]
        return [part["counter"]["packets"] for rule in rules for part in rule["expr"]
                if "counter" in part]


class RoutedWire(Wire):
    """A Wire from the server to a `router`. The `client` is the first subscriber behind that."""

    def __init__(self, lab: Lab, driver: str = "af_xdp", mtu: int = 1500,
                 round_trip_ms: float = 0) -> None:
        super().__init__(lab, driver)
        self._lab, self._subnets = lab, itertools.count(1)
        self.router = self.client
        self.gateways = [self.client_address, self.client_address6]
        self.router.sysctl("net.ipv4.ip_forward", 1)
        self.router.sysctl("net.ipv6.conf.all.forwarding", 1)
        # A router solicits neighbours from its link-local address, and cannot while it checks it.
        self.router.sysctl("net.ipv6.conf.default.accept_dad", 0)
        self.link = self.subscriber(mtu, round_trip_ms)
        self.client, self.client_end = self.link.namespace, self.link.end
        self.client_address, self.client_address6 = self.link.address, self.link.address6

    def subscriber(self, mtu: int = 1500, round_trip_ms: float = 0) -> Subscriber:
        return Subscriber(self._lab, self.router, next(self._subnets), mtu, round_trip_ms)

    def silence_icmp(self) -> None:
        """Makes the router drop what is too big without saying so."""
        _filter(self.router, "output", "icmp type destination-unreachable drop",
                "icmpv6 type packet-too-big drop")

    def listeners(self, https: bool = False, **port_keys: object) -> dict[str, Any]:
        return super().listeners(https, gateways=self.gateways, **port_keys)
