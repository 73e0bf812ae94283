"""Crashes and bad disks cost objects at worst: no wrong body is served, and no purge undone."""

import contextlib
import http.client
import itertools
import os
import random
import signal
import threading
import time

import pytest

from harness import pattern, response_bytes
from harness.crowd import FRESH
from harness.film import Film
from harness.warm import WarmEdge
from lab import HOST, AdminError, wait_until

KIB, MIB = 1 << 10, 1 << 20
KILLS = int(os.environ.get("BERTH_KILLS") or 6)


@contextlib.contextmanager
def repeating(*actions):
    """Repeats each on a thread, until the block ends or the daemon has gone."""
    stop, failures = threading.Event(), []

    def repeat(action):
        try:
            while not stop.is_set():
                action()
        except (OSError, http.client.HTTPException):
            pass
        except Exception as failure:
            failures.append(failure)

    threads = [threading.Thread(target=repeat, args=(action,)) for action in actions]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()
    assert not failures


@pytest.mark.once
def test_no_kind_of_purge_or_invalidation_is_undone_by_a_crash(lab):
    edge = WarmEdge(lab, {"cache": {"slice": "64KiB"}}, workers=2)
    gone = ["/url", "/prefix/1", "/tagged", "/put", "/film"]
    for target in [*gone, "/kept", "/last"]:
        edge.origin.serve(target, b"x", {**FRESH, "Cache-Tag": target[1:]})
    edge.origin.route("/film", Film(200 * KIB))
    for target in [*gone, "/kept", "/last"]:
        edge.get(target)
    edge.get("/kept", host="b.example")
    edge.snapshot()

    # This copy is in the snapshot alone by the time it is purged.
    edge.origin.route("/url", response_bytes(b"", {"Cache-Control": "no-store"}))
    edge.get("/url", {"Cache-Control": "no-cache"})
    recorded = edge.snapshots["journal"]["bytes"]
    edge.request("PUT", "/put")
    wait_until(lambda: edge.snapshots["journal"]["bytes"] > recorded, "the invalidation's record")
    assert edge.purge(url="https://a.example:8443/url") == 0
    for what in ({"prefix": "http://a.example/prefix/"}, {"tenant": "a", "tag": "tagged"},
                 {"url": "http://a.example/film"}, {"tenant": "b"}):
        assert edge.purge(**what) == 1

    for _ in range(2):
        edge.restart(kill=True)
        assert edge.snapshots["load"]["objects"] == 2 and edge.holds("/kept")
        assert not any(edge.holds(target) for target in gone)
    edge.get("/tagged")
    edge.request("DELETE", "/last")
    edge.restart()
    assert edge.holds("/tagged") and not edge.holds("/last")


class Site:
    """Objects of all forms. A purge gives one a new version, which its body and its ETag tell."""

    SIZES = [100, 3 * KIB, 20 * KIB, 200 * KIB, 600 * KIB]

    def __init__(self, edge, count):
        self.edge, self.reel = edge, pattern(2 * MIB)
        self.versions = [0] * count
        self.acknowledged = [0] * count
        self.order = itertools.cycle(range(count))
        edge.origin.route("/o", self.answer)

    def body(self, number, version):
        start = (number * 7919 + version * 104729) % MIB
        return self.reel[start:start + self.SIZES[number % len(self.SIZES)]]

    def answer(self, exchange):
        number = int(exchange.target.partition("?")[2])
        version = self.versions[number]
        respond = exchange.respond_in_ranges if number % 2 else exchange.respond
        respond(self.body(number, version), {**FRESH, "ETag": f'"{version}"'})

    def purge_one(self):
        number = next(self.order)
        self.versions[number] += 1
        self.edge.purge(url=f"http://a.example/o?{number}")
        self.acknowledged[number] = self.versions[number]

    def check_all(self):
        """Returns the number of hits."""
        hits = 0
        with self.edge.connect() as client:
            for number, least in enumerate(self.acknowledged):
                response = client.get(f"/o?{number}")
                version = int(response.headers["ETag"].strip('"'))
                is_same = response.body == self.body(number, version)
                assert is_same and version >= least, (number, version, least)
                hits += response.hit
        return hits


@pytest.mark.once
def test_sigkill_at_any_point_of_a_snapshot_leads_to_no_wrong_body(lab):
    edge = WarmEdge(lab, {"cache": {"slice": "256KiB"}, "tenants": [{"name": "a"}]}, workers=2)
    site, chance = Site(edge, 80), random.Random(1)
    site.check_all()
    for kill in range(KILLS):
        seconds = edge.snapshot()["seconds"]
        purges = threading.Semaphore(20)
        with repeating(edge.snapshot, lambda: purges.acquire(timeout=0.01) and site.purge_one()):
            time.sleep(seconds * 1.2 * (kill + chance.random()) / KILLS)
            edge.berth.process.stop(signal.SIGKILL)
        edge.berth.start()
        assert edge.snapshots["load"]["outcome"] == "loaded"
        assert edge.files == ["journal", "snapshot"]
        assert site.check_all() > 50
        for number, version in enumerate(site.versions):  # its purge was cut short
            if site.acknowledged[number] != version:
                edge.purge(url=f"http://a.example/o?{number}")
                site.acknowledged[number] = version
        site.check_all()


@pytest.mark.once
def test_what_a_reload_dropped_stays_gone_though_it_is_undone(lab):
    first = [{"name": "a", "ignore_query": ["v"]}, {"name": "b"}, {"name": "c"}]
    edge = WarmEdge(lab, {"tenants": first})
    edge.origin.serve("/x", b"old")
    for name in "abc":
        edge.get("/x?v=1", host=f"{name}.example")
    edge.snapshot()
    edge.reload({"tenants": [{"name": "a"}, {"name": "c"}]})
    edge.restart({"tenants": first}, kill=True)
    assert [edge.holds("/x?v=1", f"{name}.example") for name in "abc"] == [False, False, True]


def test_snapshots_under_evictions_reloads_and_a_stop_stay_whole(lab):
    edge = WarmEdge(lab, {"cache": {"size": "8MiB", "slice": "64KiB"},
                          "snapshot": {"interval": "1ms"}})
    site, names = Site(edge, 40), (f"t{number}" for number in itertools.count())

    def replace_a_tenant():
        name = next(names)
        edge.reload({"tenants": [{"name": name}, {"name": "a"}]})
        assert not edge.get("/o?0", host=f"{name}.example").hit

    with repeating(replace_a_tenant, edge.snapshot):
        for _ in range(3):
            site.check_all()
            for _ in range(5):
                site.purge_one()
        wait_until(lambda: edge.snapshots["succeeded"] >= 3)
    assert edge.snapshots["failed"] == 0
    edge.restart()
    assert edge.snapshots["load"]["outcome"] == "loaded" and edge.snapshots["load"]["objects"] > 0
    site.check_all()


@pytest.mark.once
def test_files_that_could_not_be_read_wait_for_the_operator(lab):
    edge = WarmEdge(lab)
    edge.origin.serve("/", b"x")
    edge.get("/")
    name, aside = edge.state / "journal", edge.state / "aside"

    def hide():
        name.rename(aside)
        name.symlink_to(aside)  # Berth follows no link

    edge.restart_after(hide)
    assert edge.snapshots["load"]["outcome"] == "unreadable" and not edge.holds("/")
    edge.restart_after(lambda: aside.rename(name))
    assert edge.holds("/")

    edge.restart_after(hide)
    edge.purge(url="http://a.example/")
    assert edge.files == ["aside", "snapshot"]
    edge.snapshot()
    assert edge.files == ["aside", "journal", "snapshot", "snapshot.rejected"]


@pytest.fixture
def disk(lab):
    folder = lab.folder("disk")
    if HOST.run("mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", folder, check=False).returncode:
        pytest.skip("cannot mount a tmpfs")
    lab.defer(lambda: HOST.run("umount", "--lazy", folder))
    return folder


def fill(disk):
    with contextlib.suppress(OSError), open(disk / "filler", "ab", buffering=0) as filler:
        while True:
            filler.write(bytes(4 * KIB))


@pytest.mark.root
@pytest.mark.once
def test_a_full_disk_is_reported_and_costs_neither_the_last_snapshot_nor_a_purge(lab, disk):
    edge = WarmEdge(lab, state=disk / "state")
    edge.origin.serve("/o", pattern(500 * KIB), FRESH)
    for number in range(2):
        edge.get(f"/o?{number}")
    edge.snapshot()
    good = (edge.state / "snapshot").read_bytes()
    for number in range(2, 10):
        edge.get(f"/o?{number}")
    refused = edge.berth.ctl("snapshot", check=False)
    assert refused.returncode == 1 and "No space left on device" in refused.stderr
    assert edge.snapshots["failed"] == 1 and "No space" in edge.snapshots["error"]
    assert "No space" in edge.berth.process.log and edge.files == ["journal", "snapshot"]
    metrics = HOST.run("curl", "-s", "--unix-socket", edge.berth.socket, "http://berth/metrics")
    assert 'berth_snapshots_total{result="failed"} 1\n' in metrics.stdout

    fill(disk)
    edge.purge(url="http://a.example/o?0")
    edge.restart()
    is_same = (edge.state / "snapshot").read_bytes() == good
    assert is_same and edge.holds("/o?1") and not edge.holds("/o?0")

    # Once the journal's reserve is used up, a purge is made to hold by giving the journal up.
    while not edge.snapshots["journal"]["failed"]:
        edge.purge(url="http://a.example/" + "x" * 60000)
    assert "unusable" in edge.snapshots["journal"]["error"]
    edge.purge(url="http://a.example/o?1")
    edge.restart(kill=True)
    assert not edge.holds("/o?1")
    (disk / "filler").unlink()
    edge.get("/o?2")
    edge.restart()
    assert edge.holds("/o?2") and edge.snapshots["load"]["outcome"] == "loaded"


@pytest.mark.root
@pytest.mark.once
def test_a_purge_that_cannot_be_made_to_last_says_so(lab, disk):
    edge = WarmEdge(lab, state=disk / "state")
    edge.origin.serve("/", b"x")
    edge.get("/")
    edge.restart_after(lambda: HOST.run("mount", "-o", "remount,ro", disk))
    assert edge.holds("/")
    with pytest.raises(AdminError, match="503: .*a restart may bring it back.*Read-only"):
        edge.purge(url="http://a.example/")
    assert not edge.holds("/")
    assert edge.berth.ctl("purge", "--tenant", "a", check=False).returncode == 1
