"""Starts three DPDK nodes behind a router, in network namespaces, and shows where requests go.

It installs what is missing and builds first, and removes all that it has set up when it ends.
"""

import argparse
import math
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

from lab import Lab, LabError, namespaces_available, program, reserve_hugepages
from lab.anycast import AnycastFleet
from lab.balancer import BalancedFleet
from lab.fleet import ADMIN_PORT, HUGEPAGE_BYTES, SERVICE, TENANT_HOST, Fleet, Node

ROOT = Path(__file__).resolve().parents[2]
REQUESTS_PER_SECOND = 300
PERIOD = 1.0


def _duration(text: str) -> float:
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)([smh]?)", text)
    if not match or float(match[1]) == 0:
        raise argparse.ArgumentTypeError(f"give a time above zero, such as 30s or 5m, not {text!r}")
    return float(match[1]) * {"m": 60, "h": 3600}.get(match[2], 1)


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="sudo tools/fleet", description=__doc__)
    parser.add_argument("--haproxy", action="store_true",
                        help="shard by URL with HAProxy, instead of anycast with BIRD and ECMP")
    parser.add_argument("--duration", type=_duration, default=math.inf, metavar="TIME",
                        help="stop after this time: 30, 30s, 5m or 1h (default: at Ctrl-C)")
    parser.add_argument("--driver", choices=("af_xdp", "af_packet"), default="af_xdp",
                        help="the nodes' ports (default: af_xdp)")
    parser.add_argument("--build", type=Path, metavar="FOLDER",
                        help="use these programs as they are; nothing is installed or built")
    return parser.parse_args()


def _build() -> Path:
    build = Path(os.environ.get("BERTH_BUILD") or ROOT / "build")
    steps: list[list[object]] = [[ROOT / "tools/install-deps", "build", "run", "fleet"]]
    if not (build / "build.ninja").exists():
        steps.append(["meson", "setup", build, ROOT])
    steps.append(["ninja", "-C", build, "berth", "berthctl", "berth-replay"])
    for step in steps:
        subprocess.run([str(word) for word in step], stdout=sys.stderr, check=True)
    return build


def _introduce(fleet: Fleet) -> None:
    first, last = fleet.nodes[0], fleet.nodes[-1]
    control = [str(program("berthctl")), "-s", str(first.berth.socket)]
    nodes = ",".join(f"{node.kernel_address}:{ADMIN_PORT}" for node in fleet.nodes)
    hints = {
        "Fetch an object a few times, and see its node in Via": fleet.client.command(
            "curl", "-sS", "--noproxy", "*", "-D-", "-o/dev/null", "-H", f"Host: {TENANT_HOST}",
            f"http://{SERVICE}/object/1024/hello"),
        "Ask every node": fleet.router.command(
            program("berthctl"), "--node", nodes, "--token-file", fleet.token_file, "status"),
        f"Drain {first.name}": [*control, "drain", "--wait"],
        "Bring it back": [*control, "drain", "--cancel"],
        f"Kill {last.name}": ["kill", "-KILL", str(last.berth.process.pid)]}
    how = "HAProxy, which gives each URL one node"
    if isinstance(fleet, AnycastFleet):
        how = "BIRD and the kernel's ECMP"
        hints["See the router's next hops"] = fleet.router.command("ip", "route", "show", SERVICE)
    print(f"\nThree nodes on DPDK's {fleet.driver} driver serve http://{SERVICE}/ behind {how}.\n"
          f"A client opens {REQUESTS_PER_SECOND} connections a second. In another terminal:\n")
    for purpose, words in hints.items():
        print(f"  {purpose}:\n    {shlex.join(['sudo'] * ('SUDO_USER' in os.environ) + words)}")
    print("\n  time" + "".join(f"{node.name:>24}" for node in fleet.nodes), flush=True)


class Column:
    """A node's requests and hits since it was last shown."""

    def __init__(self, node: Node) -> None:
        self._node, self._requests, self._hits, self._time = node, 0, 0, time.monotonic()

    def text(self) -> str:
        berth = self._node.berth
        try:
            tenant, is_draining = berth.tenant("video"), berth.api("/v1/drain")["draining"]
        except (OSError, ValueError):
            return "down"
        now = time.monotonic()
        requests, hits = tenant["requests"] - self._requests, tenant["hits"] - self._hits
        rate = f"{requests / (now - self._time):.0f}/s"
        self._requests, self._hits, self._time = tenant["requests"], tenant["hits"], now
        state = "draining" if is_draining else f"{hits / max(requests, 1):4.0%} hits"
        return f"{rate}, {state}"


def _watch(fleet: Fleet, duration: float) -> None:
    load = fleet.start_load("--close", "--rate", REQUESTS_PER_SECOND, "--timeout", "2s",
                            "--connections", 512, "--zipf", "1:0.9:5000", "--size", "4KiB")
    columns, start = [Column(node) for node in fleet.nodes], time.monotonic()
    while (elapsed := time.monotonic() - start) < duration:
        time.sleep(min(PERIOD - elapsed % PERIOD, duration - elapsed))
        if not load.running:
            raise LabError(f"the client has ended:\n{load.log[-4000:]}")
        print(f"{time.monotonic() - start:4.0f} s"
              + "".join(f"{column.text():>24}" for column in columns), flush=True)


def _run(arguments: argparse.Namespace) -> None:
    if os.geteuid() != 0:
        raise LabError("network namespaces and DPDK ports need root; run it with sudo")
    os.environ["BERTH_BUILD"] = str(arguments.build or _build())
    if not namespaces_available():
        raise LabError("network namespaces cannot be made here; run it outside the container")
    try:
        with Lab() as lab:
            reserve_hugepages(lab, HUGEPAGE_BYTES)
            fleet = (BalancedFleet(lab, driver=arguments.driver) if arguments.haproxy
                     else AnycastFleet(lab, driver=arguments.driver))
            _introduce(fleet)
            _watch(fleet, arguments.duration)
    except KeyboardInterrupt:
        print()
    print("Everything that the fleet set up is removed.", flush=True)


def main() -> int:
    try:
        _run(_parse_arguments())
    except BrokenPipeError:  # nobody reads on, so nothing is left to flush
        os._exit(0)
    except (LabError, OSError, subprocess.CalledProcessError) as error:
        print(f"tools/fleet: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
