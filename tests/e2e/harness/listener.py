"""A daemon with admin.listen, and a client for that listener."""

import http.client
import json
import secrets
import socket
import subprocess
from dataclasses import dataclass
from typing import Any, Mapping, Optional

from lab import Config, Lab, Wire, program

from .edge import Edge


@dataclass
class Answer:
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self) -> Any:
        return json.loads(self.text)


class WatchedEdge(Edge):
    """Its listener is on the loopback of the server's namespace."""

    def __init__(self, lab: Lab, config: Optional[Config] = None, wire: Optional[Wire] = None,
                 **options: Any) -> None:
        wire = wire or Wire(lab, "sockets")
        self.admin_port = wire.server.free_port()
        self.node = f"127.0.0.1:{self.admin_port}"
        self.token = secrets.token_hex(16)
        self.token_file = lab.folder("token") / "token"
        self.token_file.touch(0o600)
        self.token_file.write_text(self.token + "\n")
        config = config or {}
        admin = {"listen": self.node, "token_file": str(self.token_file), **config.get("admin", {})}
        admin = {key: value for key, value in admin.items() if value is not None}
        super().__init__(lab, {**config, "admin": admin}, wire, **options)

    def dial(self) -> socket.socket:
        connected = self.wire.server.connect("127.0.0.1", self.admin_port, 100)
        self.lab.defer(connected.close)
        return connected

    def ask(self, target: str, method: str = "GET", token: Optional[str] = None,
            headers: Optional[Mapping[str, str]] = None) -> Answer:
        connection = http.client.HTTPConnection(self.node)
        with self.dial() as connection.sock:
            credentials = {"Authorization": f"Bearer {token}"} if token else {}
            connection.request(method, target, headers={**credentials, **(headers or {})})
            response = connection.getresponse()
            return Answer(response.status, response.headers, response.read().decode())

    def admin_counter(self, name: str) -> int:
        return int(self.berth.api("/v1/status")["admin"][f"admin_{name}"])

    def berthctl(self, *words: object) -> "subprocess.CompletedProcess[str]":
        """From where the listener can be reached, and without -s."""
        return self.wire.server.run(program("berthctl"), *words, check=False)
