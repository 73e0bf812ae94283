"""Berth as an operator has it: installed in a machine, and run by its unit."""

import json
import subprocess
from pathlib import Path
from typing import Mapping, Optional

from .berth import Config, cores
from .lab import Lab
from .machine import Machine
from .nginx import Nginx
from .service import Service
from .wire import Wire

BODY = "served by an installed Berth\n"


class Installed:
    """The caller installs Berth in `machine`. One tenant, a.example, has an origin with BODY."""

    def __init__(self, lab: Lab, wire: Wire, unit: str) -> None:
        self.lab, self.wire, self.unit = lab, wire, unit
        self.machine = Machine.create(lab, wire.server)
        content = lab.folder("content")
        Path(content, "object").write_text(BODY)
        self.origin = Nginx.serving(lab, wire.server, content)

    def create_user(self) -> None:
        """What follows `meson install`. The Debian package does it by itself."""
        self.machine.run("systemd-sysusers", "berth.conf")
        self.machine.run("systemd-tmpfiles", "--create", "berth.conf")

    def service(self, config: Optional[Config] = None,
                changes: Optional[Mapping[str, list[str]]] = None) -> Service:
        """The unit, not yet started, with `config` laid over a small configuration."""
        service = Service(self.lab, self.machine, self.unit, changes)
        tenant = {"name": "a", "hosts": ["a.example"], "origins": [self.origin.url]}
        self.machine.write(service.settings["ExecStart"][-1], json.dumps(
            {**self.wire.listeners(), "cores": cores(1), "cache": {"size": "16MiB"},
             "limits": {"connections": 1000}, "tenants": [tenant], **(config or {})}))
        return service

    def fetch(self) -> str:
        """The Cache-Status of a request for the object, if that is served whole."""
        output = self.wire.client.run(
            "curl", "--silent", "--show-error", "--max-time", 60, "--header", "Host: a.example",
            "--write-out", "%header{cache-status}", self.wire.url("/object")).stdout
        return output.removeprefix(BODY) if output.startswith(BODY) else f"wrong: {output}"

    def as_user(self, *words: object) -> list[object]:
        """The command line that docs/deployment.md gives for DPDK's tools."""
        return ["setpriv", "--reuid=berth", "--regid=berth", "--init-groups",
                "env", "RUNTIME_DIRECTORY=/run/berth", *words]

    def verify_units(self) -> "subprocess.CompletedProcess[str]":
        units = self.machine.run("find", Path(self.unit).parent, "-name", "berth*.service")
        return self.machine.run("systemd-analyze", "verify", *units.stdout.split(), check=False)
