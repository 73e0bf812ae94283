"""The daemon divides its cache under traffic from berth-replay."""

import json
from typing import Any, Callable

from harness import DRIVER, Edge
from lab import Config, Lab, Wire, program, wait_until

SLOTS, SLOT_BYTES = 64, 64 << 10
NAMES = ["a", "b", "c"]


class Scene:
    """Three tenants, each with a Zipf law over objects of 4 KiB, until the lab ends."""

    def __init__(self, lab: Lab, laws: list[str], allocation: Config,
                 limits: tuple[Config, ...] = ({}, {}, {})) -> None:
        wire = Wire(lab, DRIVER)
        address = f"127.0.0.1:{wire.server.free_port()}"
        self.origin = lab.start(wire.server, program("berth-replay"), "--origin", address)
        self.origin.wait_for_log("ready")
        self.edge = Edge(lab, {
            "cache": {"size": SLOTS * SLOT_BYTES, "slot": SLOT_BYTES},
            "allocation": {"interval": "100ms", **allocation},
            "tenants": [{"name": name, "origins": [f"http://{address}"], **limit}
                        for name, limit in zip(NAMES, limits)]}, wire=wire)
        workload = [word for law, name in zip(laws, NAMES)
                    for word in ("--zipf", law, "--host", f"{name}.example", "--size", "4KiB")]
        self.replay = lab.start(wire.client, program("berth-replay"), *workload, "--server",
                                f"{wire.address}:{wire.port}", "--connections", 8, "--rate", 2000,
                                "--duration", "120s", "--verify")
        lab.defer(self.origin.stop)

    def watch(self, condition: Callable[[Any, list[int]], object], what: str) -> Any:
        """Waits for a condition on /v1/alloc and the slots, and checks the total all along."""
        def look() -> Any:
            report = self.edge.berth.api("/v1/alloc")
            slots = [tenant["slots"] for tenant in report["tenants"]]
            assert sum(slots) <= SLOTS
            # The tenants are read one after another, so only a reading between moves adds up.
            used = sum(tenant["used_bytes"] for tenant in report["tenants"])
            if used > SLOTS * SLOT_BYTES:
                again = self.edge.berth.api("/v1/alloc")["tenants"]
                assert sum(tenant["used_bytes"] for tenant in again) <= SLOTS * SLOT_BYTES
            return condition(report, slots) and report
        return wait_until(look, what, timeout=60)

    def finish(self) -> None:
        assert self.replay.stop() == 0, self.replay.log


def test_sarsa_moves_slots_and_pays_for_each_move(lab):
    scene = Scene(lab, ["0.7:0.8:100000", "0.25:1:100000", "0.05:1.2:100000"],
                  {"policy": "sarsa", "delta": 4})
    first = scene.watch(lambda report, _: report["cost"]["perturbation_bytes"], "a refill")["cost"]
    scene.watch(lambda report, _: all(report["cost"][name] > 2 * first[name] for name in first),
                "every cost to grow")
    steps = json.loads(scene.edge.berth.ctl("alloc", "history", "--json").stdout)["steps"]
    assert len({str(step["slots"]) for step in steps}) > 1
    scene.finish()


def test_guided_sarsa_gives_slots_to_the_tenant_that_gains_most(lab):
    scene = Scene(lab, ["0.5:0.1:10000000", "0.4:0:600", "0.1:1.4:10000"],
                  {"policy": "guided-sarsa"})
    scene.watch(lambda report, _: report["tenants"][1]["used_bytes"] > SLOTS * SLOT_BYTES / 2
                and report["cost"]["perturbation_bytes"] > 0, "b to fill half the cache")

    def explained() -> list[Any]:
        moves = json.loads(scene.edge.berth.ctl("alloc", "why", "--json").stdout)["moves"]
        return [move for move in moves if move["to"] == "b" and move["expected_gain"] > 0]
    wait_until(explained, "a move to b with its reason")
    scene.finish()


def test_a_scanner_keeps_no_useless_slots_and_takes_nobody_below_a_minimum(lab):
    scene = Scene(lab, ["0.7:0:1000000000000", "0.3:0.7:3000", "0.001:0:5"],
                  {"policy": "guided-sarsa"},
                  ({"slots": 40, "min_slots": 2}, {}, {"min_slots": 10}))

    def settled(report: Any, slots: list[int]) -> bool:
        assert slots[0] >= 2 and slots[2] >= 10
        return slots[0] == 2 and report["tenants"][0]["used_bytes"] <= 2 * SLOT_BYTES
    scene.watch(settled, "the scanner to fall to its minimum")
    scene.watch(lambda report, slots: settled(report, slots) and slots[1] >= 48, "b to gain them")
    scene.finish()
