"""State that a release wrote loads whole. The files in stored/ are never to be written again."""

import gzip
from pathlib import Path

import pytest

from harness.warm import WarmEdge

pytestmark = pytest.mark.once

PARENT = "http://127.0.0.1:18080"
CONFIG = {"allocation": {"policy": "guided-sarsa"}, "tenants": [
    {"name": "a"}, {"name": "b", "parents": [PARENT]},
    {"name": "c", "lifetime": "learned", "retention": "learned"}]}


def test_version_1_keeps_its_objects_purges_and_every_learner(lab):
    """It has /kept, /purged with its purge in the journal, and a pin of `a` at 20 slots. The parent
    had answered `b` once, and `c` had been asked for /route 200 times."""
    state = lab.folder("state")
    for name in ("snapshot", "journal"):
        packed = Path(__file__).with_name("stored") / f"{name}-1.gz"
        (state / name).write_bytes(gzip.decompress(packed.read_bytes()))
    edge = WarmEdge(lab, CONFIG, state)
    load = edge.snapshots["load"]
    assert (load["outcome"], load["faults"], load["purged"]) == ("loaded", 0, 1)
    edge.origin.route("/kept", lambda exchange: exchange.respond(b"", {"ETag": '"1"'}, 304))
    assert edge.get("/kept").body == b"kept" and not edge.holds("/purged")
    assert edge.berth.tenant("a")["slots"] == 20
    assert edge.berth.api("/v1/parents?tenant=b")["tenants"][0]["parents"][0]["q"] > 0
    route = edge.berth.api("/v1/explain?url=http://c.example/route")["lifetime"]["route"]
    assert route["revalidations"] == 199
