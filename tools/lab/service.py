"""Runs a systemd unit without systemd: its commands, user, capabilities and most of its sandbox."""

import json
import shlex
import shutil
import socket
import subprocess
import threading
from pathlib import Path
from typing import Mapping, Optional

from .lab import Lab
from .machine import Machine
from .process import LabError

Settings = dict[str, list[str]]

# Of these, confine.py applies those that are about the sandbox.
REPRODUCED = {
    "Type", "ExecStartPre", "ExecStart", "ExecReload", "WatchdogSec", "LimitNOFILE", "User",
    "Group", "UMask", "RuntimeDirectory", "RuntimeDirectoryMode", "StateDirectory",
    "StateDirectoryMode", "LogsDirectory", "LogsDirectoryMode", "AmbientCapabilities",
    "CapabilityBoundingSet", "NoNewPrivileges", "ProtectSystem", "ProtectHome", "PrivateTmp",
    "PrivateIPC", "ProtectProc", "ProtectKernelTunables", "ProtectControlGroups",
    "MemoryDenyWriteExecute", "RestrictAddressFamilies", "SystemCallFilter",
    "SystemCallArchitectures"}
# docs/deployment.md lists these as untried.
LEFT_OUT = {
    "Restart", "RestartSec", "RestartPreventExitStatus", "TimeoutStartSec", "TimeoutStopSec",
    "DevicePolicy", "DeviceAllow", "ProtectClock", "ProtectHostname", "ProtectKernelLogs",
    "ProtectKernelModules", "LockPersonality", "RestrictNamespaces", "RestrictRealtime",
    "RestrictSUIDSGID", "SystemCallErrorNumber"}

FOLDERS = {"RuntimeDirectory": "/run", "StateDirectory": "/var/lib", "LogsDirectory": "/var/log"}


def read_unit(text: str) -> Settings:
    """The words of each key under [Service]."""
    settings: Settings = {}
    for line in text.partition("[Service]")[2].partition("\n[")[0].splitlines():
        if line and not line.startswith("#"):
            key, _, value = line.partition("=")
            settings.setdefault(key, []).extend(shlex.split(value))
    if unknown := settings.keys() - REPRODUCED - LEFT_OUT:
        raise LabError(f"{__name__} must reproduce or leave out {', '.join(sorted(unknown))}")
    return settings


class Notifications:
    """The service manager's end of NOTIFY_SOCKET. `lines` has every assignment, in order."""

    def __init__(self, lab: Lab, address: str) -> None:
        self.lines: list[str] = []
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(address)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        lab.defer(self._close)

    def _read(self) -> None:
        while message := self._socket.recv(4096):
            self.lines += message.decode().split("\n")

    def _close(self) -> None:
        self._socket.shutdown(socket.SHUT_RD)
        self._reader.join()
        self._socket.close()

    def values(self, name: str) -> list[str]:
        return [line.partition("=")[2] for line in self.lines if line.startswith(f"{name}=")]


class Service:
    """A unit that is installed in `machine`. `changes` replace its keys, as a drop-in would."""

    def __init__(self, lab: Lab, machine: Machine, unit: str,
                 changes: Optional[Mapping[str, list[str]]] = None) -> None:
        self.lab, self.machine = lab, machine
        self.settings = {**read_unit(machine.run("cat", unit).stdout), **(changes or {})}
        folder = lab.folder("service")
        self._confine = shutil.copy(Path(__file__).with_name("confine.py"), folder)
        address = machine.run_folder / folder.name
        self.notifications = Notifications(lab, str(address))
        address.chmod(0o666)
        self._environment = {
            "NOTIFY_SOCKET": f"/run/{address.name}",
            "WATCHDOG_USEC": str(int(self.settings["WatchdogSec"][0]) * 1_000_000),
            "RUNTIME_DIRECTORY": f"/run/{self.settings['RuntimeDirectory'][0]}"}

    def _confined(self, key: str) -> list[str]:
        writable = [f"{parent}/{self.settings[name][0]}" for name, parent in FOLDERS.items()]
        plan = {"unit": self.settings, "writable": writable, "environment": self._environment}
        return ["/usr/bin/python3", self._confine, json.dumps(plan), *self.settings[key]]

    def launch(self) -> None:
        """Starts `process`, and does not wait for it."""
        for key, parent in FOLDERS.items():
            self.machine.run("install", "-d", "-m", self.settings[f"{key}Mode"][0],
                             "-o", self.settings["User"][0], "-g", self.settings["Group"][0],
                             f"{parent}/{self.settings[key][0]}")
        first, *rest = self.settings["ExecStartPre"]
        if "+" not in first[:2]:
            raise LabError("only an ExecStartPre with full rights is reproduced")
        self.machine.run(first.lstrip("-+"), *rest, check="-" not in first[:2])
        self.process = self.lab.start(self.machine, *self._confined("ExecStart"))

    def start(self) -> None:
        """Returns once the daemon has reported that it is ready."""
        before = len(self.notifications.values("READY"))
        self.launch()
        self.process.wait_until(lambda: self.notifications.values("READY")[before:], "READY=1")

    def reload(self) -> "subprocess.CompletedProcess[str]":
        return self.machine.run(*self._confined("ExecReload"), check=False)

    def status(self, name: str) -> str:
        """A field of the daemon's /proc/PID/status."""
        lines = Path(f"/proc/{self.process.pid}/status").read_text().splitlines()
        return dict(line.split(":", 1) for line in lines)[name].split()[0]
