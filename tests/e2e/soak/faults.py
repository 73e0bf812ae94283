"""What operators and the network do to the daemon meanwhile."""

import random
import time

from harness import Edge
from harness.stalls import thread_held
from lab import Config, RoutedWire, wait_until

from .clients import Tally
from .content import GROUPS, TENANTS, Content, Item

POLICIES = ("guided-sarsa", "guided-sarsa", "sarsa", "static")


def tenants(names: list[str], certificate: Config) -> list[Config]:
    """Half of them learn lifetimes for the responses that state none."""
    return [{"name": name, "tls": certificate, "min_slots": 2,
             "lifetime": "learned" if int(name[1:]) % 2 else "1m"} for name in names]


class Faults:
    def __init__(self, edge: Edge, wire: RoutedWire, content: Content, tally: Tally,
                 seed: int) -> None:
        self._edge, self._wire, self._content, self._tally = edge, wire, content, tally
        self._api, self._chance = edge.berth.api, random.Random(f"faults {seed}")
        self._pinned: list[str] = []
        self._guests = 0
        self._due: list[str] = []

    def _purge(self, items: list[Item], order: Config) -> None:
        self._content.change(items)
        self._api("/v1/purge", order)
        for item in items:
            item.purged_below = item.version

    def purges(self) -> None:
        chance = self._chance
        for kind in ["url"] * 10 + [chance.choice(["prefix", "tag", "tag", "tenant"])]:
            tenant, group = chance.choice(TENANTS), chance.randrange(GROUPS)
            items, site = self._content.items[tenant], f"http://{tenant}.example"
            item = items[int(len(items) ** chance.random()) - 1]
            self._purge(*{"url": ([item], {"url": site + item.path}),
                          "prefix": (items[group::GROUPS], {"prefix": f"{site}/g{group}/"}),
                          "tag": (items[group::GROUPS], {"tenant": tenant, "tag": f"g{group}"}),
                          "tenant": (items, {"tenant": tenant})}[kind])

    def silent_changes(self) -> None:
        self._content.change(self._chance.sample(self._content.items[self._chance.choice(TENANTS)],
                                                 20))

    def reloads(self) -> None:
        self._guests += 1
        names = TENANTS + [f"g{self._guests}"] * self._chance.randrange(2)
        self._chance.shuffle(names)
        self._edge.reload({
            "tenants": tenants(names, self._edge.berth.config["tenants"][0]["tls"]),
            "allocation": {"policy": self._chance.choice(POLICIES)},
            "access_log": {"path": "/dev/null",
                           "format": self._chance.choice(["json", "combined"])},
            "limits": {"request_head": self._chance.randrange(8192, 100_000)}})

    def allocation_swings(self) -> None:
        if self._pinned:
            self._api("/v1/alloc/unpin", {"tenant": self._pinned.pop()})
            return
        self._pinned.append(self._chance.choice(TENANTS))
        most = self._api("/v1/alloc")["slots"] - 2 * (len(TENANTS) + 1)
        self._api("/v1/alloc/pin", {"tenant": self._pinned[0],
                                    "slots": self._chance.choice([2, most // 2, most])})

    def snapshots(self) -> None:
        self._api("/v1/snapshot", {})

    def inspections(self) -> None:
        self._api("/v1/popular")
        self._api(f"/v1/explain?url=http://{self._chance.choice(TENANTS)}.example/g0/0")

    def changes_of_packet_loss(self) -> None:
        self._wire.link.lose(self._chance.choice([0, 0, 0.2, 1, 3]))

    def control_core_stalls(self) -> None:
        with thread_held(self._edge.berth.process.pid):
            time.sleep(self._chance.uniform(0.2, 2))
            before = self._tally.counts["bytes checked"]
            wait_until(lambda: self._tally.counts["bytes checked"] > before,
                       "responses while the control core stalls", timeout=120)

    KINDS = ("purges", "silent_changes", "reloads", "allocation_swings", "snapshots",
             "inspections", "changes_of_packet_loss", "control_core_stalls")

    def inject(self) -> None:
        """The next of a shuffled round, in which each kind comes at least once."""
        if not self._due:
            self._due = [*self.KINDS, "purges", "purges", "reloads", "allocation_swings"]
            self._chance.shuffle(self._due)
        kind = self._due.pop()
        getattr(self, kind)()
        self._tally.add(kind.replace("_", " "))

    def end(self) -> None:
        self._wire.link.lose(0)
