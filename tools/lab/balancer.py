"""A fleet behind HAProxy, which runs on the router with packaging/fleet/haproxy.cfg."""

import re
from typing import Optional

from .berth import Config
from .certificates import Authority
from .fleet import GATEWAY, SERVICE, SERVICE6, SHIPPED, TENANT_HOST, Fleet, Node
from .lab import Lab


class BalancedFleet(Fleet):
    """Of at most three nodes. `edits` replace texts in HAProxy's file, which is otherwise as it is.

    HTTPS clients should trust `authority`.
    """

    def __init__(self, lab: Lab, count: int = 3, driver: str = "af_xdp",
                 config: Optional[Config] = None, edits: Optional[dict[str, str]] = None) -> None:
        config = {"proxy_protocol": {"from": GATEWAY}, **(config or {})}
        super().__init__(lab, count, driver, config, anycast=False)
        for address in SERVICE, SERVICE6:
            self.router.run("ip", "address", "add", address, "dev", "lo")
        self.authority = Authority(lab)
        self._certificates = lab.folder("certificates")
        issued = self.authority.issue(TENANT_HOST)
        (self._certificates / "video.pem").write_bytes(
            issued.path.read_bytes() + issued.key.read_bytes())
        self._start_haproxy(edits or {})

    def _start_haproxy(self, edits: dict[str, str]) -> None:
        text = (SHIPPED / "haproxy.cfg").read_text()
        text = re.sub(rf"(?m)^ *server node[{len(self.nodes) + 1}-9] .*\n", "", text)
        for old, new in edits.items():
            text = text.replace(old, new)
        path = self.lab.folder("haproxy") / "haproxy.cfg"
        path.write_text(text)
        self.haproxy = self.lab.start(self.router, "haproxy", "-db", "-n", 1000, "-f", path,
                                      env={"BERTH_CERTIFICATES": str(self._certificates)})
        self.haproxy.wait_until(lambda: self.router.is_listening(443), "HAProxy to listen")

    def restart_haproxy(self, edits: dict[str, str]) -> None:
        self.haproxy.stop()
        self._start_haproxy(edits)

    def is_up(self, node: Node) -> bool:
        """As HAProxy last said; it begins by taking every node to be."""
        states = re.findall(rf"berth/{node.name} is (UP|DOWN)", self.haproxy.log)
        return states[-1:] != ["DOWN"]
