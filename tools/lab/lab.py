"""The owner of everything that a test, demo or benchmark sets up."""

import contextlib
import functools
import itertools
import os
import shutil
import signal
import tempfile
import threading
from pathlib import Path
from types import FrameType
from typing import Callable, Iterator, Mapping, Optional, Union

from .namespace import HOST, Namespace
from .process import LabError, Process

SignalHandler = Union[Callable[[int, Optional[FrameType]], object], int, None]


@contextlib.contextmanager
def _handling(handler: SignalHandler, *numbers: signal.Signals) -> Iterator[None]:
    with contextlib.ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in numbers:
                restore.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """Makes SIGTERM and SIGHUP unwind the stack, as Ctrl-C does."""
    with _handling(signal.default_int_handler, signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        yield


class Lab:
    """A context manager. On leaving, it undoes what was made through it, last first."""

    def __init__(self) -> None:
        self._undo = contextlib.ExitStack()
        self._signals = contextlib.ExitStack()
        self._serial = itertools.count(1)
        self.directory = Path(tempfile.mkdtemp(prefix="berth-"))
        self.directory.chmod(0o755)  # nginx's workers and unprivileged daemons read from it
        self.defer(lambda: shutil.rmtree(self.directory, ignore_errors=True))

    def __enter__(self) -> "Lab":
        self._signals.enter_context(_interruptible())
        return self

    def __exit__(self, *exception: object) -> None:
        # A second Ctrl-C must not cut the clean-up short.
        with self._signals, _handling(signal.SIG_IGN, signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            self._undo.close()

    def defer(self, action: Callable[[], object]) -> None:
        """Runs `action` at clean-up, even if other actions fail."""
        self._undo.callback(action)

    def folder(self, label: str) -> Path:
        """A new, empty folder."""
        path = self.directory / f"{label}-{next(self._serial)}"
        path.mkdir()
        path.chmod(0o755)
        return path

    def namespace(self, role: str) -> Namespace:
        """A new network namespace with loopback up and no route out."""
        namespace = Namespace(f"{self.directory.name}-{role}-{next(self._serial)}")
        self.defer(lambda: HOST.run("ip", "netns", "delete", namespace.name, check=False))
        HOST.run("ip", "netns", "add", namespace.name)
        namespace.run("ip", "link", "set", "lo", "up")
        namespace.sysctl("net.ipv4.ip_forward", 0)  # inherited from the host otherwise
        return namespace

    def start(self, namespace: Namespace, *words: object, cpu: Optional[int] = None,
              user: Optional[int] = None, env: Optional[Mapping[str, str]] = None) -> Process:
        """Starts a command in the background."""
        log_path = self.directory / f"{Path(str(words[0])).name}-{next(self._serial)}.log"
        try:
            process = Process(namespace.command(*words, cpu=cpu, user=user), log_path, env)
        except FileNotFoundError as error:
            raise LabError(f"cannot run {error.filename}: it is not installed") from None
        self.defer(process.stop)
        return process


@functools.cache
def namespaces_available() -> bool:
    """False without root, and in containers that lack CAP_SYS_ADMIN or CAP_NET_ADMIN."""
    if os.geteuid() != 0:
        return False
    try:
        with Lab() as lab:
            lab.namespace("probe")
    except (LabError, OSError):
        return False
    return True
