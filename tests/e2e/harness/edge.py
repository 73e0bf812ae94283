"""A daemon with its network and origin, checked for leaks and crashes when it is stopped."""

import os
import re
import subprocess
from typing import Any, Optional

from lab import Berth, Config, Lab, LabError, Wire, cores, namespaces_available, wait_until

from .client import Connection, Response
from .message import Fields
from .origin import Origin

DRIVER = os.environ.get("BERTH_DRIVER") or ("af_xdp" if namespaces_available() else "sockets")
WORKERS = int(os.environ.get("BERTH_WORKERS") or 1)

# Each of these gauges is zero in a daemon that nobody is connected to.
CONNECTION_GAUGES = re.compile(
    r".*_connections|http_open_.*|origin_exchanges|cache_claims|kernel_(buffers|queued_bytes)")


def _merged(base: Config, changes: Config) -> Config:
    result = dict(base)
    for key, value in changes.items():
        both_sections = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = _merged(base[key], value) if both_sections else value
    return result


class Edge:
    """Runs Berth on `wire` with `config` laid over small defaults.

    The default tenants are `a` and `b`. A tenant's `hosts` default to NAME.example, and its
    `origins` to `self.origin`. Requests go to the first tenant unless they name another host.
    """

    def __init__(self, lab: Lab, config: Optional[Config] = None, wire: Optional[Wire] = None,
                 workers: int = WORKERS, **berth_options: Any) -> None:
        self.lab = lab
        self.wire = wire or Wire(lab, DRIVER)
        self.origin = Origin(lab, self.wire.server)
        self._connections: list[Connection] = []
        config = _merged({**self.wire.listeners(), "cores": cores(workers),
                          "cache": {"size": "64MiB"}, "allocation": {"policy": "static"},
                          "tenants": [{"name": "a"}, {"name": "b"}]}, config or {})
        config["tenants"] = [
            {"hosts": [f"{tenant['name']}.example"], "origins": [self.origin.url], **tenant}
            for tenant in config["tenants"]]
        self.host = config["tenants"][0]["hosts"][0]
        self.berth = Berth(lab, self.wire.server, config, **berth_options)
        lab.defer(self.stop)

    def connect(self, host: Optional[str] = None, ipv6: bool = False,
                timeout: float = 20) -> Connection:
        """A new client connection. It is closed with the edge at the latest."""
        address = self.wire.address6 if ipv6 else self.wire.address
        connected = self.wire.client.connect(address, self.wire.port, timeout)
        self._connections.append(connection := Connection(connected, host or self.host))
        return connection

    def request(self, method: str, target: str, headers: Fields = (), body: bytes = b"",
                host: Optional[str] = None) -> Response:
        """One request, on a connection of its own."""
        with self.connect(host) as connection:
            return connection.request(method, target, headers, body)

    def get(self, target: str, headers: Fields = (), host: Optional[str] = None) -> Response:
        return self.request("GET", target, headers, host=host)

    def curl(self, target: str, *options: object, host: Optional[str] = None, ipv6: bool = False,
             check: bool = True) -> "subprocess.CompletedProcess[str]":
        return self.wire.client.run("curl", "--silent", "--show-error", "--globoff",
                                    "--max-time", 100, "--header", f"Host: {host or self.host}",
                                    *options, self.wire.url(target, ipv6), check=check)

    def counter(self, name: str) -> int:
        return self.berth.counters()[name]

    def open_connections(self) -> dict[str, int]:
        """The gauges that are not zero. Connections pooled for a live origin do not count."""
        counters = self.berth.counters()
        counters["kernel_outgoing_connections"] -= counters.pop("origin_idle_connections")
        return {name: value for name, value in counters.items()
                if value and CONNECTION_GAUGES.fullmatch(name)}

    def stop(self) -> None:
        """Hangs up, then requires that the daemon lets go of every connection and exits cleanly."""
        for connection in self._connections:
            connection.close()
        self.origin.stop()
        process, left = self.berth.process, {}
        try:
            wait_until(lambda: not process.running or not self.open_connections())
        except LabError:
            left = self.open_connections()
        status = process.stop()
        assert status == 0, f"berth exited with status {status}:\n{process.log}"
        assert not re.search(r"Sanitizer|runtime error:", process.log), process.log
        assert not left, f"connections remain after every peer has closed: {left}"
