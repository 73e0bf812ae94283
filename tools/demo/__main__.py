"""Runs the demo. Its one argument, which tools/run has checked, is how long."""

import math
import os
import sys
import time

from lab import Lab, LabError

from .display import Display, Sample
from .scene import Scene, say

PERIOD = 1.0
UNITS = {"s": 1, "m": 60, "h": 3600}


def _seconds(text: str) -> float:
    return float(text.rstrip("smh")) * UNITS.get(text[-1], 1)


def _watch(scene: Scene, duration: float) -> None:
    start = time.monotonic()

    def sample() -> Sample:
        scene.check()
        return Sample(time.monotonic() - start, scene.berth.api("/v1/alloc"))

    display = Display(sample())
    try:
        while (elapsed := time.monotonic() - start) < duration:
            time.sleep(min(PERIOD - elapsed % PERIOD, duration - elapsed))
            display.show(sample())
    except KeyboardInterrupt:
        pass
    display.summarise()


def main() -> int:
    try:
        with Lab() as lab:
            scene = Scene(lab)
            scene.introduce()
            _watch(scene, _seconds(sys.argv[1]) if len(sys.argv) > 1 else math.inf)
        say("Everything that the demo set up is removed.")
    except KeyboardInterrupt:
        pass
    except BrokenPipeError:  # nobody reads on; Python must not try to flush at exit either
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (LabError, OSError) as error:
        print(f"tools/run: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
