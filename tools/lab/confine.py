"""Runs a command in a unit's sandbox: confine.py PLAN COMMAND... See service.py.

It is stricter than systemd in one way, so that tests notice: a system call or a kind of socket that
the unit does not allow kills the process, and does not merely fail. The exception is iopl, which
DPDK's virtio driver tries as it is loaded, and does without.
"""

import ctypes
import errno
import json
import os
import resource
import socket
import subprocess
import sys

Settings = dict[str, list[str]]

CLONE_NEWNS, CLONE_NEWIPC = 0x20000, 0x8000000
MOUNT_SETATTR, AT_FDCWD, AT_RECURSIVE, MOUNT_ATTR_RDONLY = 442, -100, 0x8000, 1
PR_SET_MDWE = 65
ACT_KILL_PROCESS, ACT_ALLOW, ACT_ERRNO, CMP_EQ = 0x80000000, 0x7FFF0000, 0x50000, 4
DEFAULT_LOCKED_BYTES = 8 << 20  # systemd's
FAMILIES = {"AF_XDP": 44, **socket.AddressFamily.__members__}

libc = ctypes.CDLL(None, use_errno=True)


class Comparison(ctypes.Structure):
    _fields_ = [("argument", ctypes.c_uint), ("operator", ctypes.c_int),
                ("value", ctypes.c_uint64), ("unused", ctypes.c_uint64)]


def require(result: int, what: str) -> None:
    if result != 0:
        sys.exit(f"confine: {what} failed: {os.strerror(ctypes.get_errno())}")


def mount(*words: str) -> None:
    subprocess.run(["mount", *words], check=True)


def set_read_only(path: str, is_read_only: bool) -> None:
    """For the mount at `path`, and all below it."""
    change = [MOUNT_ATTR_RDONLY, 0] if is_read_only else [0, MOUNT_ATTR_RDONLY]
    attributes = (ctypes.c_uint64 * 4)(*change)
    require(libc.syscall(MOUNT_SETATTR, AT_FDCWD, path.encode(), AT_RECURSIVE, attributes,
                         ctypes.c_size_t(ctypes.sizeof(attributes))), f"protecting {path}")


def confine_files(unit: Settings, writable: list[str]) -> None:
    require(libc.unshare(CLONE_NEWNS | (CLONE_NEWIPC if "PrivateIPC" in unit else 0)), "unshare")
    mount("--make-rprivate", "/")
    for path in writable:
        mount("--bind", path, path)
    if unit.get("ProtectHome") == ["yes"]:
        for path in "/home", "/root":
            mount("-t", "tmpfs", "-o", "mode=0", "hidden", path)
    if unit.get("ProtectSystem") == ["strict"]:
        set_read_only("/", True)
        for path in ["/dev", "/proc", "/sys", *writable]:
            set_read_only(path, False)
    if "ProtectProc" in unit:
        mount("-t", "proc", "-o", f"hidepid={unit['ProtectProc'][0]}", "proc", "/proc")
    if unit.get("ProtectKernelTunables") == ["yes"]:
        mount("--bind", "-o", "ro", "/proc/sys", "/proc/sys")
        set_read_only("/sys", True)
    if unit.get("PrivateTmp") == ["yes"]:
        for path in "/tmp", "/var/tmp":
            mount("-t", "tmpfs", "private", path)


def system_calls(names: list[str]) -> set[str]:
    """With systemd's groups, such as @system-service, expanded."""
    listing = subprocess.run(["systemd-analyze", "syscall-filter"], capture_output=True, text=True,
                             check=True).stdout
    groups = {}
    for paragraph in listing.split("\n\n"):
        words = [line.strip() for line in paragraph.splitlines() if "#" not in line]
        if words:
            groups[words[0]] = words[1:]
    calls, left = set(), list(names)
    while left:
        name = left.pop()
        if name.startswith("@"):
            left += groups[name]
        else:
            calls.add(name)
    return calls


def filter_system_calls(calls: set[str], families: list[str]) -> None:
    seccomp = ctypes.CDLL("libseccomp.so.2")
    seccomp.seccomp_init.restype = ctypes.c_void_p
    rules = ctypes.c_void_p(seccomp.seccomp_init(ctypes.c_uint32(ACT_KILL_PROCESS)))
    number_of = seccomp.seccomp_syscall_resolve_name
    for call in calls - {"socket"}:
        if (number := number_of(call.encode())) >= 0:  # or it is another architecture's
            seccomp.seccomp_rule_add_array(rules, ACT_ALLOW, number, 0, None)
    seccomp.seccomp_rule_add_array(rules, ACT_ERRNO | errno.EPERM, number_of(b"iopl"), 0, None)
    for family in families:
        first_argument = Comparison(0, CMP_EQ, FAMILIES[family], 0)
        seccomp.seccomp_rule_add_array(rules, ACT_ALLOW, number_of(b"socket"), 1,
                                       ctypes.byref(first_argument))
    require(seccomp.seccomp_load(rules), "loading the filter")


def lower_limit(kind: int, wanted: int) -> None:
    """A container may forbid raising one."""
    hard = resource.getrlimit(kind)[1]
    limit = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    resource.setrlimit(kind, (limit, limit))


def as_user(unit: Settings) -> list[str]:
    def only(key: str) -> str:
        return ",".join(["-all", *(f"+{name.removeprefix('CAP_').lower()}" for name in unit[key])])

    return ["/usr/bin/setpriv", f"--reuid={unit['User'][0]}", f"--regid={unit['Group'][0]}",
            "--init-groups", f"--bounding-set={only('CapabilityBoundingSet')}",
            f"--inh-caps={only('AmbientCapabilities')}",
            f"--ambient-caps={only('AmbientCapabilities')}",
            *(["--no-new-privs"] if unit.get("NoNewPrivileges") == ["yes"] else [])]


def main() -> None:
    plan = json.loads(sys.argv[1])
    unit: Settings = plan["unit"]
    command = as_user(unit) + sys.argv[2:]
    calls = system_calls(unit["SystemCallFilter"])
    confine_files(unit, plan["writable"])
    os.umask(int(unit["UMask"][0], 8))
    lower_limit(resource.RLIMIT_NOFILE, int(unit["LimitNOFILE"][0]))
    lower_limit(resource.RLIMIT_MEMLOCK, DEFAULT_LOCKED_BYTES)
    if unit.get("MemoryDenyWriteExecute") == ["yes"]:
        libc.prctl(PR_SET_MDWE, *map(ctypes.c_ulong, (1, 0, 0, 0)))  # from Linux 6.3 on
    filter_system_calls(calls, unit["RestrictAddressFamilies"])
    os.execve(command[0], command, {**plan["environment"], "WATCHDOG_PID": str(os.getpid())})


if __name__ == "__main__":
    main()
