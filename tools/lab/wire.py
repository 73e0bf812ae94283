"""The usual network: a client and a server, joined by one link."""

from typing import Any

from .lab import Lab, namespaces_available
from .namespace import HOST, Interface, veth
from .process import LabError

DRIVERS = ("af_xdp", "af_packet", "sockets")


class Wire:
    """A veth pair from the `client` namespace to the `server` namespace.

    With a DPDK driver the server's end belongs to Berth; with "sockets" it belongs to the kernel,
    for Berth's socket listener or any other server. Origins listen on the server's loopback.
    Without root only "sockets" works: then both ends are the host, and the address is loopback.
    """

    def __init__(self, lab: Lab, driver: str = "af_xdp", mtu: int = 1500, queues: int = 1) -> None:
        if driver not in DRIVERS:
            raise LabError(f"unknown driver {driver!r}; choose from {', '.join(DRIVERS)}")
        self.driver, self.mtu, self.queues = driver, mtu, queues
        if namespaces_available():
            self.client, self.server = lab.namespace("client"), lab.namespace("server")
            self.address, self.address6, self.port = "198.18.0.2", "2001:db8::2", 80
            self.https_port = 443
            self.client_address, self.client_address6 = "198.18.0.1", "2001:db8::1"
            self.client_end = Interface(self.client, "client0",
                                        _on_link(self.client_address, self.client_address6))
            owned = _on_link(self.address, self.address6) if driver == "sockets" else []
            self.server_end = Interface(self.server, "server0", owned)
            veth(self.client_end, self.server_end, mtu, queues)
        elif driver == "sockets":
            self.client = self.server = HOST
            self.address, self.address6 = "127.0.0.1", "::1"
            with HOST.listen() as held:  # so that the two ports differ
                self.port, self.https_port = held.getsockname()[1], HOST.free_port()
            self.client_address, self.client_address6 = self.address, self.address6
        else:
            raise LabError(f"{driver} needs root, to make network namespaces")

    @property
    def device(self) -> str:
        """The server's end as a DPDK device."""
        device = f"net_{self.driver}0,iface={self.server_end.name}"
        if self.queues == 1:
            return device
        return f"{device},{'queue_count' if self.driver == 'af_xdp' else 'qpairs'}={self.queues}"

    def listeners(self, https: bool = False, **port_keys: object) -> dict[str, Any]:
        """The part of Berth's configuration that listens here. `port_keys` add to a DPDK port."""
        ports = {"http": self.port, **({"https": self.https_port} if https else {})}
        if self.driver == "sockets":
            addresses = [self.address, self.address6] if self.server.name else [self.address]
            return {"sockets": [{"address": address, **ports} for address in addresses]}
        return {"ports": [{"device": self.device, **ports, "mtu": self.mtu,
                           "addresses": _on_link(self.address, self.address6), **port_keys}]}

    def url(self, target: str = "/", ipv6: bool = False) -> str:
        host = f"[{self.address6}]" if ipv6 else self.address
        return f"http://{host}:{self.port}{target}"

    def curl_https(self, host: str, target: str = "/") -> list[str]:
        """curl's arguments for an HTTPS URL of `host`, which is found here without DNS."""
        return ["--resolve", f"{host}:{self.https_port}:{self.address}",
                f"https://{host}:{self.https_port}{target}"]


def _on_link(address: str, address6: str) -> list[str]:
    return [f"{address}/24", f"{address6}/64"]
