"""A daemon with its network and origin, checked for leaks and crashes when it is stopped."""

import os
import re
import signal
import socket
import ssl
import subprocess
from typing import Any, Optional, Union

from lab import (Authority, Berth, Config, Lab, LabError, Wire, cores, namespaces_available,
                 wait_until)

from .client import Connection, Response
from .message import Fields
from .origin import Origin

DRIVER = os.environ.get("BERTH_DRIVER") or ("af_xdp" if namespaces_available() else "sockets")
WORKERS = int(os.environ.get("BERTH_WORKERS") or 1)
PROTOCOL = os.environ.get("BERTH_PROTOCOL") or "http"
PROTOCOLS = ("http", "https", "http2")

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
    With a `protocol` other than "http", clients use TLS, and a tenant's `tls` defaults to a
    certificate for its hosts from `self.authority`.
    """

    def __init__(self, lab: Lab, config: Optional[Config] = None, wire: Optional[Wire] = None,
                 workers: int = WORKERS, protocol: str = PROTOCOL,
                 authority: Optional[Authority] = None, **berth_options: Any) -> None:
        self.lab, self.protocol = lab, protocol
        self.scheme = "http" if protocol == "http" else "https"
        self.wire = wire or Wire(lab, DRIVER)
        self.origin = Origin(lab, self.wire.server)
        self._connections: list[Union[Connection, socket.socket]] = []
        if protocol != "http":
            self.authority = authority or Authority(lab)
            self._tls = {name: self._client_context(name) for name in PROTOCOLS[1:]}
        config = self._completed(_merged(
            {**self.wire.listeners(https=protocol != "http"), "cores": cores(workers),
             "cache": {"size": "64MiB"}, "allocation": {"policy": "static"},
             "tenants": [{"name": "a"}, {"name": "b"}]}, config or {}))
        self.host = config["tenants"][0]["hosts"][0]
        self.berth = Berth(lab, self.wire.server, config, **berth_options)
        lab.defer(self.stop)

    def _completed(self, config: Config) -> Config:
        tenants = [{"hosts": [f"{tenant['name']}.example"], "origins": [self.origin.url], **tenant}
                   for tenant in config["tenants"]]
        for tenant in tenants:
            if self.protocol != "http" and "tls" not in tenant:
                tenant["tls"] = self.authority.issue(*tenant["hosts"]).config
        return {**config, "tenants": tenants}

    def _client_context(self, protocol: str) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self.authority.path)
        context.check_hostname = False  # tests ask for hosts that no tenant has
        context.options &= ~ssl.OP_IGNORE_UNEXPECTED_EOF
        context.set_alpn_protocols(["h2" if protocol == "http2" else "http/1.1"])
        return context

    def rewrite(self, changes: Config) -> None:
        """Lays `changes` over the configuration file. None removes a top-level key."""
        config = self._completed(_merged(self.berth.config, changes))
        self.berth.write_config({key: value for key, value in config.items() if value is not None})

    def reload(self, changes: Optional[Config] = None) -> None:
        self.rewrite(changes or {})
        self.berth.api("/v1/reload", {})

    def restart(self, changes: Optional[Config] = None, kill: bool = False) -> None:
        """Ends the daemon, with SIGKILL or else cleanly, and starts it with `changes`."""
        if kill:
            self.berth.process.stop(signal.SIGKILL)
        else:
            self._stop_daemon()
        self.rewrite(changes or {})
        self.berth.start()

    def _stop_daemon(self) -> None:
        status, log = self.berth.process.stop(), self.berth.process.log
        assert status == 0, f"berth exited with status {status}:\n{log}"
        assert not re.search(r"Sanitizer|runtime error:", log), log

    def _socket(self, host: str, protocol: str, ipv6: bool, timeout: float) -> socket.socket:
        address = self.wire.address6 if ipv6 else self.wire.address
        port = self.wire.port if protocol == "http" else self.wire.https_port
        connected = self.wire.client.connect(address, port, timeout)
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if protocol == "http":
            return connected
        return self._tls[protocol].wrap_socket(
            connected, server_hostname=host.partition(":")[0].rstrip("."),
            suppress_ragged_eofs=False)

    def open_socket(self, host: Optional[str] = None, ipv6: bool = False,
                    timeout: float = 20) -> socket.socket:
        """Connected, and past its TLS handshake if any. Closed with the edge at the latest."""
        connected = self._socket(host or self.host, self.protocol, ipv6, timeout)
        self._connections.append(connected)
        return connected

    def client(self, host: str, protocol: str, ipv6: bool = False, timeout: float = 20,
               **options: int) -> Connection:
        """A client connection that the caller must close. An edge with TLS takes any protocol."""
        kind = Connection
        if protocol == "http2":
            from .http2.connection import Http2Connection as kind  # needs python3-h2
        return kind(self._socket(host, protocol, ipv6, timeout), host, **options)

    def connect(self, host: Optional[str] = None, ipv6: bool = False, timeout: float = 20,
                **options: int) -> Connection:
        """A new client connection. It is closed with the edge at the latest."""
        connection = self.client(host or self.host, self.protocol, ipv6, timeout, **options)
        self._connections.append(connection)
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
        host = host or self.host
        if self.protocol == "http":
            where = ["--header", f"Host: {host}", self.wire.url(target, ipv6)]
        else:
            address = f"[{self.wire.address6}]" if ipv6 else self.wire.address
            where = ["--http2" if self.protocol == "http2" else "--http1.1",
                     "--cacert", str(self.authority.path),
                     "--connect-to", f"::{address}:{self.wire.https_port}",
                     f"https://{host}{target}"]
        return self.wire.client.run("curl", "--silent", "--show-error", "--globoff",
                                    "--max-time", 100, *options, *where, check=check)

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
        self._stop_daemon()
        assert not left, f"connections remain after every peer has closed: {left}"
