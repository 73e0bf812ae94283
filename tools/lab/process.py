"""Background processes, and waiting on conditions."""

import contextlib
import os
import re
import signal
import subprocess
import time
from pathlib import Path
from typing import Callable, Mapping, Optional, Sequence, TypeVar

Value = TypeVar("Value")

# Debian leaves these out of an ordinary user's PATH, and nginx, ip and ethtool live there.
SEARCH_PATH = os.environ.get("PATH", "/usr/bin:/bin") + ":/usr/sbin:/sbin"


class LabError(Exception):
    """Something could not be set up, or did not happen in time. The message says what."""


def environment(extra: Optional[Mapping[str, str]] = None) -> dict[str, str]:
    """For child processes. Proxy settings are dropped: lab traffic must stay in the lab."""
    kept = {name: value for name, value in os.environ.items()
            if not name.lower().endswith("_proxy")}
    return {**kept, "PATH": SEARCH_PATH, **(extra or {})}


def wait_until(condition: Callable[[], Optional[Value]], what: str = "a condition",
               timeout: float = 20) -> Value:
    """Polls `condition` and returns its first true result."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise LabError(f"waited {timeout:g} s in vain for {what}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)
    return result


class Process:
    """A command in a process group of its own, with both its outputs in a log file."""

    def __init__(self, command: Sequence[str], log_path: Path,
                 env: Optional[Mapping[str, str]] = None) -> None:
        self.log_path = log_path
        with log_path.open("wb") as log:
            self._child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log,
                                           stderr=log, env=environment(env),
                                           start_new_session=True)
        self.pid = self._child.pid

    @property
    def log(self) -> str:
        return self.log_path.read_text(errors="replace")

    @property
    def running(self) -> bool:
        return self._child.poll() is None

    def wait_until(self, condition: Callable[[], object], what: str, timeout: float = 60) -> None:
        """Waits for a condition that needs this process alive. A failure quotes the log."""
        try:
            wait_until(lambda: condition() or not self.running, what, timeout)
        except LabError as error:
            raise LabError(f"{error}:\n{self.log[-8000:]}") from None
        if not condition():
            raise LabError(f"{self.log_path.stem} exited with status {self._child.returncode} "
                           f"while waiting for {what}:\n{self.log[-8000:]}")

    def wait_for_log(self, pattern: str, timeout: float = 60) -> None:
        self.wait_until(lambda: re.search(pattern, self.log, re.MULTILINE),
                        f"{pattern!r} in the log", timeout)

    def wait(self, timeout: float = 60) -> int:
        """Returns the exit status, or minus the signal that ended it."""
        return self._child.wait(timeout)

    def send_signal(self, number: int) -> None:
        self._child.send_signal(number)

    def stop(self, number: int = signal.SIGTERM, timeout: float = 20) -> int:
        """Signals the process and returns its status; kills it if it lingers. Safe to repeat."""
        if self.running:
            self.send_signal(number)
            self.send_signal(signal.SIGCONT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.wait(timeout)
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
        return self.wait()

    def resident_bytes(self) -> int:
        """Memory in use, not counting hugepages."""
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE")
