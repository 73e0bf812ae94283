"""A fleet that shares its service addresses through BIRD and the kernel's ECMP.

It runs the files in packaging/fleet, with only their constants and their log changed.
"""

import json
import re
from typing import Iterable, Optional

from .berth import Config
from .fleet import SERVICE, SERVICE6, SHIPPED, Fleet, Node
from .lab import Lab
from .namespace import Namespace
from .process import LabError, Process, wait_until

# Addresses, protocol and ports. Policy 1 means the same on a NIC, but a veth would bring along the
# sending socket's hash, which changes at each timeout.
CUSTOM_HASH_POLICY, FIVE_TUPLE = 3, 0x37


class AnycastFleet(Fleet):
    """With `is_patient`, nothing is given up for being slow, so a busy machine moves no route."""

    def __init__(self, lab: Lab, count: int = 3, driver: str = "af_xdp",
                 config: Optional[Config] = None, is_patient: bool = False) -> None:
        super().__init__(lab, count, driver, config or {}, anycast=True)
        self._timers = {"BFD_MS": 10000, "HOLD_SECONDS": 90} if is_patient else {}
        self._glue_options = ["--timeout=30", "--lease=60", "--rise=0"] if is_patient else []
        for family in "ipv4", "ipv6":
            self.router.sysctl(f"net.{family}.fib_multipath_hash_fields", FIVE_TUPLE)
            self.router.sysctl(f"net.{family}.fib_multipath_hash_policy", CUSTOM_HASH_POLICY)
        self.pin_flows()
        self.router_bird = self._start_bird(self.router, "router-bird.conf")
        self.birds = {node: self._start_bird(node.namespace, "bird.conf", PORT4=node.address,
                                             PORT6=node.address6, NODE=node.kernel_address)
                      for node in self.nodes}
        self.announcers: dict[Node, Process] = {}
        for node in self.nodes:
            self.start_announcer(node)
        self.wait_for_routes(self.nodes)

    def _start_bird(self, namespace: Namespace, name: str, **constants: object) -> Process:
        text = (SHIPPED / name).read_text().replace("log syslog all;", "log stderr all;")
        for constant, value in {**constants, **self._timers}.items():
            text, found = re.subn(rf"(?m)^(define {constant} = )[^;]*", rf"\g<1>{value}", text)
            if not found:
                raise LabError(f"{name} does not define {constant}")
        folder = self.lab.folder("bird")
        (folder / name).write_text(text)
        bird = self.lab.start(namespace, "bird", "-f", "-c", folder / name,
                              "-s", folder / "bird.ctl")
        bird.wait_for_log("Started")
        return bird

    def start_announcer(self, node: Node, *options: str) -> None:
        """In place of any earlier one."""
        if node in self.announcers:
            self.announcers[node].stop()
        self.announcers[node] = self.lab.start(node.namespace, SHIPPED / "berth-announce",
                                               *self._glue_options, *options)

    def pin_flows(self, is_on: bool = True) -> None:
        hops = [address for node in self.nodes for address in (node.address, node.address6)]
        words = ["--service", SERVICE, "--service", SERVICE6, *hops] if is_on else ["--off"]
        self.router.run(SHIPPED / "berth-pin-flows", *words)

    def routed_nodes(self, service: str = SERVICE) -> list[Node]:
        """Those in the kernel's route on the router."""
        listing = self.router.run("ip", "-json", "-6" if ":" in service else "-4", "route", "show",
                                  service).stdout
        hops = {hop.get("gateway") for route in json.loads(listing)
                for hop in route.get("nexthops", [route])}
        return [node for node in self.nodes if hops & {node.address, node.address6}]

    def wait_for_routes(self, nodes: Iterable[Node]) -> None:
        """Until both service addresses are routed to just these."""
        wanted = set(nodes)
        names = ", ".join(sorted(node.name for node in wanted)) or "no node"
        wait_until(lambda: all(set(self.routed_nodes(service)) == wanted
                               for service in (SERVICE, SERVICE6)), f"routes to {names}", 90)
