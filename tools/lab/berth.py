"""The daemon, started from a dictionary, and its admin API."""

import http.client
import json
import os
import shutil
import socket
import subprocess
from pathlib import Path
from typing import Any, Callable, Mapping, Optional, Sequence

from .lab import Lab
from .namespace import HOST, Namespace
from .process import LabError, Process

Config = dict[str, Any]


def program(name: str) -> Path:
    """One of the project's programs, in the build folder: $BERTH_BUILD, or else build/."""
    build = os.environ.get("BERTH_BUILD") or Path(__file__).resolve().parents[2] / "build"
    path = Path(build, name).resolve()
    if not path.exists():
        raise LabError(f"{path} is not built; run meson compile, or set BERTH_BUILD")
    return path


def cores(workers: int) -> Config:
    """A `cores` section for this machine. CPUs repeat if it has fewer than `workers`."""
    cpus = sorted(os.sched_getaffinity(0))
    return {"control": cpus[0],
            "workers": [cpus[(worker + 1) % len(cpus)] for worker in range(workers)]}


class AdminError(LabError):
    """The admin API refused a request."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(f"{status}: {message}")
        self.status, self.message = status, message


class Berth:
    """A daemon that is ready. Its admin socket is in the lab's folder unless `config` names one."""

    def __init__(self, lab: Lab, namespace: Namespace, config: Config, eal: Sequence[str] = (),
                 user: Optional[int] = None, env: Optional[Mapping[str, str]] = None,
                 cpu: Optional[int] = None) -> None:
        self.folder = lab.folder("berth")
        self.config_path = self.folder / "berth.yaml"
        self.write_config(config)
        daemon = program("berth")
        if user is not None:  # who may be unable to reach the build folder
            daemon = Path(shutil.copy(daemon, self.folder))
            os.chown(self.folder, user, user)
        arguments = ["-c", self.config_path, *(["--", *eal] if eal else [])]
        env = {"RUNTIME_DIRECTORY": str(self.folder), **(env or {})}  # for DPDK's sockets
        self._launch: Callable[[], Process] = lambda: lab.start(
            namespace, daemon, *arguments, cpu=cpu, user=user, env=env)
        self.start()

    def write_config(self, config: Config) -> None:
        """For the next reload or start."""
        admin = {"socket": str(self.folder / "admin.sock"), **config.get("admin", {})}
        self.config = {**config, "admin": admin}
        self.socket = self.folder / admin["socket"]
        self.config_path.write_text(json.dumps(self.config, indent=2))  # JSON is YAML

    def start(self) -> None:
        """Starts it again, once `process` has ended."""
        self.process = self._launch()
        self.process.wait_for_log(r"^berth: ready\b")

    def api(self, path: str, body: Optional[Mapping[str, Any]] = None) -> Any:
        """GETs `path`, or POSTs `body` to it, and returns the JSON answer."""
        connection = http.client.HTTPConnection("berth")
        with socket.socket(socket.AF_UNIX) as connection.sock:
            connection.sock.settimeout(60)
            connection.sock.connect(str(self.socket))
            if body is None:
                connection.request("GET", path)
            else:
                connection.request("POST", path, json.dumps(body))
            response = connection.getresponse()
            answer = json.load(response)
        if response.status != 200:
            raise AdminError(response.status, answer["error"])
        return answer

    def counters(self) -> dict[str, int]:
        """Every counter, summed over the workers."""
        return dict(self.api("/v1/status")["counters"])

    def tenant(self, name: str) -> dict[str, Any]:
        """One tenant's figures: slots, used_bytes, objects, requests, hits, misses and more."""
        return {row["name"]: dict(row) for row in self.api("/v1/status")["tenants"]}[name]

    def ctl(self, *words: object, check: bool = True) -> "subprocess.CompletedProcess[str]":
        """Runs berthctl on this daemon."""
        return HOST.run(program("berthctl"), "-s", self.socket, *words, check=check)
