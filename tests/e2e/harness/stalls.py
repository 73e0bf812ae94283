"""Stops one thread of a daemon, where a signal would stop them all."""

import contextlib
import ctypes
import os
from pathlib import Path
from typing import Iterator

import pytest

PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT, WAIT_ALL = 17, 0x4206, 0x4207, 0x40000000


def first_worker(pid: int) -> int:
    return next(int(name.parent.name) for name in Path(f"/proc/{pid}/task").glob("*/comm")
                if "worker-1" in name.read_text())


@contextlib.contextmanager
def thread_held(thread: int) -> Iterator[None]:
    """The control core's thread has the process's own id."""
    ptrace = ctypes.CDLL(None).ptrace
    if ptrace(PTRACE_SEIZE, thread, None, None) != 0:
        pytest.skip("tracing is forbidden here")
    ptrace(PTRACE_INTERRUPT, thread, None, None)
    os.waitpid(thread, WAIT_ALL)
    try:
        yield
    finally:
        ptrace(PTRACE_DETACH, thread, None, None)
