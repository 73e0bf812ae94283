"""tools/bench: its options, the build, and the whole run."""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import Callable, Collection

from lab import HOST, Lab, LabError, free_hugepage_bytes, namespaces_available, reserve_hugepages

from . import chart, features, machine, peers, probes, report
from .results import Results
from .rounds import Plan, say, side_by_side
from .rows import (LABELS, MANY_OBJECTS, MIB, NOT_QUICK, NOT_QUICK_RUNS, PEERS, PROBES, ROWS,
                   SERVERS, SIDE_BY_SIDE)
from .servers import CACHE_BYTES

ROOT = Path(__file__).resolve().parents[2]
OVERHEAD_BYTES = 128 * MIB  # of hugepages, for a DPDK process beyond its cache
FULL, QUICK = (5, 1.0), (1, 0.5)  # rounds, and seconds in each run


def _some_of(known: Collection[str]) -> Callable[[str], tuple[str, ...]]:
    def parse(text: str) -> tuple[str, ...]:
        names = tuple(name.strip() for name in text.split(","))
        for name in names:
            if name not in known:
                raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(known)}")
        return names
    return parse


def _between(kind: Callable[[str], float], least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= kind(text) <= most:
            raise argparse.ArgumentTypeError(f"{text} is not from {least} to {most}")
        return kind(text)
    return number


def _cpus(text: str) -> machine.Cpus:
    allowed = [str(cpu) for cpu in sorted(os.sched_getaffinity(0))]
    chosen = _some_of(allowed)(text)
    if len(chosen) != 2 or chosen[0] == chosen[1]:
        raise argparse.ArgumentTypeError("give two different CPUs, such as 2,3")
    return machine.Cpus(*map(int, chosen))


def _parse_arguments() -> argparse.Namespace:
    titles = {**{name: row.title for name, row in ROWS.items()}, **PROBES}
    parser = argparse.ArgumentParser(
        prog="tools/bench", formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Measures Berth beside nginx, HAProxy and Varnish, in one run. Needs root.",
        epilog="rows:\n" + "".join(f"  {name:<15}{title}\n" for name, title in titles.items())
        + f"\nservers: {', '.join(SERVERS)}\n\n"
        "The exit status is 1 if any run was invalid. A missed target does not change it.")
    add = parser.add_argument
    add("--quick", action="store_true",
        help="one short round, in under two minutes; without TLS")
    add("--json", action="store_true", help="print JSON in place of the tables")
    add("--rows", type=_some_of(titles), metavar="A,B", help="only these")
    add("--servers", type=_some_of(SERVERS), default=SERVERS, metavar="A,B", help="only these")
    add("--rounds", type=_between(int, 1, 100), metavar="N", help=f"default: {FULL[0]}")
    add("--seconds", type=_between(float, 0.2, 300), metavar="S",
        help=f"of each run; default: {FULL[1]}")
    add("--cpus", type=_cpus, metavar="CLIENT,SERVER", help="default: the last two")
    add("--build", type=Path, metavar="FOLDER",
        help="use the programs in this build folder as they are, and install nothing")
    add("--output", type=Path, metavar="FOLDER",
        help="for bench.json, bench.md, bench.svg and profiles; default: bench/ in the build")
    add("--profile", action="store_true",
        help="after each row, record Berth's CPU with perf in one more run")
    return parser.parse_args()


def _build() -> Path:
    """An optimised build of its own, whatever build/ is set up for."""
    folder = ROOT / "build-bench"
    steps: list[list[object]] = [[ROOT / "tools/install-deps", "build", "run", "bench"]]
    if not (folder / "build.ninja").exists():
        steps.append(["meson", "setup", "-Dtests=disabled", folder, ROOT])
    for step in (*steps, ["meson", "compile", "-C", folder]):
        words = [str(word) for word in step]
        if subprocess.run(words, stdout=sys.stderr).returncode != 0:
            raise LabError(f"{' '.join(words)} failed")
    return folder


def _describe_build(folder: Path) -> str:
    try:
        listed = json.loads((folder / "meson-info/intro-buildoptions.json").read_text())
    except OSError:
        raise LabError(f"{folder} is not a meson build folder") from None
    options = {option["name"]: option["value"] for option in listed}
    return (HOST.run(folder / "berth-replay", "--version").stdout.split()[-1]
            + f", -O{options['optimization']}{', LTO' * options['b_lto']}"
            + ("" if options["b_sanitize"] == "none" else ", with sanitizers"))


def _describe(plan: Plan, build: Path) -> dict[str, str]:
    setup = {"Machine": machine.describe(), "Berth": _describe_build(build),
             "Runs": f"{plan.rounds} of {plan.seconds:g} s for each figure; clients and origins "
                     f"on CPU {plan.cpus.client}, servers on CPU {plan.cpus.server}"}
    if names := [name for name in PEERS if name in plan.servers]:
        setup["Peers"] = ", ".join(f"{LABELS[name]} {peers.version(name)}" for name in names)
    if "nginx" in names:
        setup["Peers"] += f"; nginx may keep {peers.open_files_for_nginx():,} files open"
    return setup


def _hugepage_bytes(plan: Plan) -> int:
    """For the daemons that run at one time, and the generator."""
    together = {name for row in SIDE_BY_SIDE for name in plan.servers_of(row)} - set(PEERS)
    needs = [sum(OVERHEAD_BYTES + CACHE_BYTES * name.startswith("berth") for name in together)]
    if plan.servers_of(MANY_OBJECTS) or "object-memory" in plan.rows:
        needs.append(probes.LARGE_CACHE_BYTES * 5 // 4)
    if set(PROBES) & set(plan.rows):
        needs.append(CACHE_BYTES + OVERHEAD_BYTES)
    return max(needs) + OVERHEAD_BYTES


def _measure(plan: Plan, results: Results) -> None:
    needed = _hugepage_bytes(plan)
    with Lab() as lab:
        if added := reserve_hugepages(lab, needed):
            say(f"Reserved {added // MIB} MiB of hugepages, until the end of the run.")
        if free_hugepage_bytes() < needed:
            results.setup["Hugepages"] = "too few were free, so Berth may have gone without"
            say(f"warning: fewer than {needed // MIB} MiB of hugepages are free")
        for part in (side_by_side, probes.many_objects, probes.idle_memory, probes.tls_memory,
                     probes.cycles, features.costs):
            part(plan, results)


def _run(arguments: argparse.Namespace) -> int:
    if os.geteuid() != 0:
        raise LabError("network namespaces and DPDK ports need root; run it with sudo")
    build = (arguments.build or _build()).resolve()
    os.environ["BERTH_BUILD"] = str(build)
    if not namespaces_available():
        raise LabError("network namespaces cannot be made here; run it outside the container")
    output = (arguments.output or build / "bench").resolve()
    rounds, seconds = QUICK if arguments.quick else FULL
    left_out = NOT_QUICK if arguments.quick and not arguments.rows else ()
    rows = arguments.rows or tuple(name for name in (*ROWS, *PROBES) if name not in left_out)
    plan = Plan(rows, arguments.servers, arguments.rounds or rounds,
                arguments.seconds or seconds, arguments.cpus or machine.Cpus.last_two(),
                output if arguments.profile else None, NOT_QUICK_RUNS if left_out else ())
    results = Results(_describe(plan, build))
    if left_out:
        results.setup["Left out"] = (f"{', '.join(left_out)}; objects over af_xdp; Varnish with "
                                     "100,000 objects. --rows measures them")
    output.mkdir(parents=True, exist_ok=True)
    os.sched_setaffinity(0, {plan.cpus.client})

    start = time.monotonic()
    _measure(plan, results)
    if not results.rows and not results.readings:
        raise LabError("none of the chosen servers takes part in the chosen rows")
    document = json.dumps(report.as_json(results), indent=2) + "\n"
    for name, content in (("json", document), ("md", report.markdown(results)),
                          ("svg", chart.svg(results))):
        (output / f"bench.{name}").write_text(content, encoding="utf-8")
    say(f"Measured in {time.monotonic() - start:.0f} s; the files are in {output}\n")
    sys.stdout.buffer.write((document if arguments.json else report.text(results)).encode())
    return 1 if results.problems() else 0


def main() -> int:
    arguments = _parse_arguments()
    try:
        return _run(arguments)
    except (LabError, OSError) as error:
        say(f"tools/bench: {error}")
    except KeyboardInterrupt:
        say("tools/bench: interrupted")
    return 1
