"""tools/soak: its options and its report."""

import argparse
import os
import sys

from lab import Lab, LabError, namespaces_available, program, reserve_hugepages

from .content import MIB
from .run import Plan, soak


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="tools/soak", description="Runs mixed traffic through a DPDK port under faults, and "
        "checks every byte. Needs root. The exit status is 1 if anything was wrong.")
    parser.add_argument("--minutes", type=float, default=30, help="default: 30")
    parser.add_argument("--seed", type=int, default=1, help="default: 1")
    parser.add_argument("--workers", type=int, choices=range(1, 9), default=3, help="default: 3")
    parser.add_argument("--build", default="build", metavar="FOLDER", help="default: build")
    arguments = parser.parse_args()
    if not 0 < arguments.minutes <= 24 * 60:
        parser.error("--minutes is from above 0 to 1440")
    os.environ["BERTH_BUILD"] = arguments.build
    try:
        if not namespaces_available():
            raise LabError("network namespaces need root; run it with sudo")
        # AddressSanitizer holds freed memory back, and reports leaks itself.
        is_sanitized = b"__asan_init" in program("berth").read_bytes()
        with Lab() as lab:
            reserve_hugepages(lab, 768 * MIB)
            report = soak(lab, Plan(arguments.minutes * 60, arguments.seed, arguments.workers,
                                    judges_memory=not is_sanitized,
                                    say=lambda words: print(words, flush=True)))
            for name, count in sorted(report.tally.counts.items()):
                print(f"{count:>18,}  {name}")
            print("Lowest resident MiB in each quarter:",
                  *(size // MIB for size in report.memory_by_quarter()))
            print(*report.tally.violations[:20], sep="\n", end="\n" * bool(report.tally.violations))
    except (LabError, KeyboardInterrupt) as error:
        print(f"tools/soak: {str(error) or 'interrupted'}", file=sys.stderr)
        return 1
    print(f"{len(report.tally.violations)} violations")
    return 1 if report.tally.violations else 0


sys.exit(main())
