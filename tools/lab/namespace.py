"""Network namespaces, and veth pairs between them."""

import contextlib
import ctypes
import itertools
import os
import shlex
import socket
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Optional, Sequence

from .process import LabError, environment

CLONE_NEWNET = 0x40000000


def _join(descriptor: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(descriptor, CLONE_NEWNET) != 0:
        raise LabError(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")


_ports = itertools.cycle(range(20000, 32768))  # below the kernel's own range


@dataclass(frozen=True)
class Namespace:
    """Made by Lab.namespace. HOST, which has no name, is the one that this process is in."""

    name: Optional[str]

    def command(self, *words: object, cpu: Optional[int] = None,
                user: Optional[int] = None) -> list[str]:
        """The command line that runs `words` here; on one CPU, or under another user id."""
        prefix = ["ip", "netns", "exec", self.name] if self.name else []
        if cpu is not None:
            prefix += ["taskset", "--cpu-list", str(cpu)]
        if user is not None:
            prefix += ["setpriv", f"--reuid={user}", f"--regid={user}", "--clear-groups"]
        return prefix + [str(word) for word in words]

    def run(self, *words: object, check: bool = True, timeout: float = 120,
            stdin: str = "", cpu: Optional[int] = None,
            user: Optional[int] = None) -> "subprocess.CompletedProcess[str]":
        """Runs a command to its end and captures its output, as text."""
        command = self.command(*words, cpu=cpu, user=user)
        try:
            result = subprocess.run(command, input=stdin, capture_output=True, text=True,
                                    errors="replace", timeout=timeout, env=environment())
        except (FileNotFoundError, subprocess.TimeoutExpired) as error:
            raise LabError(f"{shlex.join(command)}: {error}") from None
        if check and result.returncode != 0:
            raise LabError(f"{shlex.join(command)} exited with status {result.returncode}:\n"
                           f"{result.stderr or result.stdout}")
        return result

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """Moves the calling thread here. Sockets made meanwhile stay here afterwards."""
        if not self.name:
            yield
            return
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as here:
            _join(here.fileno())
            try:
                yield
            finally:
                _join(home.fileno())

    def sysctl(self, key: str, value: object) -> None:
        """Sets a `net.` parameter, for this namespace only."""
        if not self.name or not key.startswith("net."):
            raise LabError(f"setting {key} would change the host")
        with self.entered():
            Path("/proc/sys", *key.split(".")).write_text(str(value))

    def connect(self, address: str, port: int, timeout: float = 20) -> socket.socket:
        with self.entered():
            return socket.create_connection((address, port), timeout)

    def listen(self, address: str = "127.0.0.1", port: int = 0) -> socket.socket:
        family = socket.AF_INET6 if ":" in address else socket.AF_INET
        with self.entered():
            return socket.create_server((address, port), family=family, backlog=4096)

    def free_port(self) -> int:
        """In a namespace of the lab's, one that the kernel will not hand out to another."""
        if self.name:
            return next(_ports)
        with self.listen() as listener:
            return int(listener.getsockname()[1])

    def is_listening(self, port: int) -> bool:
        """Whether a kernel socket listens on the TCP port. Opens no connection to it."""
        with self.entered():
            tables = [path.read_text() for path in Path("/proc/thread-self/net").glob("tcp*")]
        rows = (line.split() for table in tables for line in table.splitlines())
        return any(row[1].endswith(f":{port:04X}") and row[3] == "0A" for row in rows)


HOST = Namespace(None)


@dataclass(frozen=True)
class Interface:
    """One end of a veth pair. One without addresses is left to DPDK: the kernel keeps silent."""

    namespace: Namespace
    name: str
    addresses: Sequence[str] = ()

    def set_link(self, *words: object) -> None:
        self.namespace.run("ip", "link", "set", "dev", self.name, *words)

    def bring_up(self) -> None:
        """Gives it its addresses, and starts it."""
        commands = [f"address add {address} dev {self.name}" + (" nodad" if ":" in address else "")
                    for address in self.addresses]
        self.namespace.run("ip", "-batch", "-",
                           stdin="\n".join([*commands, f"link set {self.name} up"]))


def _configure(end: Interface, peer: Interface) -> None:
    if not end.addresses:
        end.namespace.sysctl(f"net.ipv6.conf.{end.name}.disable_ipv6", 1)
    elif not peer.addresses:
        # A veth hands over unfinished checksums and 64 KB segments, which only a kernel accepts.
        end.namespace.run("ethtool", "-K", end.name, "tx", "off", "txvlan", "off")
    end.bring_up()


def veth(one: Interface, other: Interface, mtu: int = 1500, queues: int = 1) -> None:
    """Joins two named namespaces. The pair disappears with them."""
    def describe(end: Interface) -> list[object]:
        if not end.namespace.name:
            raise LabError("a veth pair needs a namespace at each end")
        return ["name", end.name, "netns", end.namespace.name, "mtu", mtu,
                "numtxqueues", queues, "numrxqueues", queues]

    HOST.run("ip", "link", "add", *describe(one), "type", "veth", "peer", *describe(other))
    _configure(one, other)
    _configure(other, one)
