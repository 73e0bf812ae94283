"""Further daemons on the loopback of an edge's server, to be its parents and each other's."""

import re
from typing import Any, Optional

from lab import Berth, Config, cores

from .client import Connection, Response
from .edge import Edge
from .message import Fields
from .origin import Origin


def parents_of(berth: Berth) -> dict[str, dict[str, Any]]:
    """The first tenant's parents, by their URLs."""
    return {row["url"]: row for row in berth.api("/v1/parents")["tenants"][0]["parents"]}


class Node:
    """A daemon with the tenant `a`, and an origin of its own. It lists loopback as its children."""

    def __init__(self, edge: Edge, tls: Optional[Config] = None) -> None:
        self._namespace = edge.wire.server
        self.origin = Origin(edge.lab, self._namespace)
        with self._namespace.listen() as held:  # so that the two ports differ
            self.port, secure_port = held.getsockname()[1], self._namespace.free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.https_url = f"https://127.0.0.1:{secure_port}"
        listener = {"address": "127.0.0.1", "http": self.port}
        self._tenant: Config = {"name": "a", "hosts": ["a.example"], "origins": [self.origin.url]}
        if tls:
            listener["https"], self._tenant["tls"] = secure_port, tls
        self._config = {"sockets": [listener], "cores": cores(1),
                        "allocation": {"policy": "static"},
                        "cache": {"size": "16MiB", "slice": "64KiB"},
                        "limits": {"connections": 256}}
        self.berth = Berth(edge.lab, self._namespace, self._completed(True, {}))
        edge.lab.defer(self._stop)

    def _completed(self, lists_children: bool, tenant: Config) -> Config:
        return {**self._config, "tenants": [{**self._tenant, **tenant}],
                "children": ["127.0.0.0/8" if lists_children else "198.18.9.0/24"]}

    def configure(self, lists_children: bool = True, **tenant: Any) -> None:
        """Reloads it as it began, but for these keys of its tenant."""
        self.berth.write_config(self._completed(lists_children, tenant))
        self.berth.api("/v1/reload", {})

    def connect(self) -> Connection:
        return Connection(self._namespace.connect("127.0.0.1", self.port), "a.example")

    def get(self, target: str, headers: Fields = ()) -> Response:
        with self.connect() as connection:
            return connection.get(target, headers)

    def _stop(self) -> None:
        status, log = self.berth.process.stop(), self.berth.process.log
        assert status == 0 and not re.search(r"Sanitizer|runtime error:", log), log
