"""Berth reads and writes the files that docs/snapshots.md describes, and distrusts them."""

import struct
import time

import pytest

from harness import pattern, stored
from harness.stored import context, journal, mark, record, response, slice_of, snapshot
from harness.warm import WarmEdge
from lab import wait_until

pytestmark = pytest.mark.once

KIB = 1 << 10
A, B = 7, 0
TENANTS = {A: ("a", []), B: ("b", [])}
END = ("end", b"")


def head(*fields, status=b"200 OK"):
    return b"\r\n".join([b"HTTP/1.1 " + status, *fields, b"", b""])


def started_on(lab, snapshot_bytes, journal_bytes=journal(mark()), config=None):
    state = lab.folder("state")
    (state / "snapshot").write_bytes(snapshot_bytes)
    (state / "journal").write_bytes(journal_bytes)
    return WarmEdge(lab, config, state)


def holding(*objects, wall=None, version=1):
    return snapshot([("context", context(wall or time.time(), TENANTS)),
                     ("objects", b"".join(objects)), END], version)


def test_version_1_loads(lab):
    large, film = pattern(100 * KIB), pattern(40 * KIB, 1)
    purged = ["url", "prefix/x", "tag", "invalidated"]
    objects = [
        response(A, "a.example/", head(b"X: y"), b"hello", age=100, hits=20, extra=b"later fields"),
        stored.text(struct.pack("<I", 99) + b"a later kind") + stored.text(b"its bytes"),
        response(A, "a.example/", head(), b"other port", port=81),
        response(A, "a.example/", head(), b"secure", flags=stored.HTTPS),
        response(A, "a.example/v", head(b"Vary: X"), b"one", selector=b"x:1\n"),
        response(A, "a.example/v", head(b"Vary: X"), b"none", selector=b"x\n"),
        response(A, "a.example/expired", head(), b"", age=100, lifetime=500),
        response(A, "a.example/twice", head(), b"older"),
        response(A, "a.example/twice", head(), b"newer"),
        response(A, "a.example/film", head(b'ETag: "1"'), length=len(film), version=5),
        response(B, "b.example/", head(), b"b"),
        *(response(A, f"a.example/{name}", head(b"Surrogate-Key: x " + name.encode()))
          for name in purged),
        response(A, "a.example/large", head(), large[:10], length=len(large))]
    slices = [slice_of(A, 5, start, film[start:start + 16 * KIB])
              for start in (32 * KIB, 0, 16 * KIB)]
    began = time.time()
    edge = started_on(
        lab,
        snapshot([("context", context(began - 600, TENANTS)), ("a later learner", b"?"),
                  ("allocation", stored.allocation(1024 * KIB, {"b": 12, "a": 20})),
                  ("objects", b"".join(objects)), ("more", large[10:50 * KIB]),
                  ("more", large[50 * KIB:]), ("a later section", b"?"),
                  ("objects", b"".join(slices)), END]),
        journal(mark(1), record(stored.EVERYTHING), mark(), record(stored.URL, b"a.example/url"),
                record(stored.PREFIX, b"a.example/pre"), record(stored.TAG, b"tag", "a"), mark(2),
                record(stored.TENANT, tenant="b"), stored.digests("a.example/invalidated")),
        {"cache": {"slice": "16KiB"}, "allocation": {"policy": "guided-sarsa", "interval": "1h"}})

    load = edge.snapshots["load"]
    assert (load["outcome"], load["error"], load["purged"]) == ("loaded", None, 5)
    assert [edge.berth.tenant(name)["slots"] for name in "ab"] == [40, 24]  # of twice the size
    hit = edge.get("/")
    assert (hit.hit, hit.body, hit.headers["X"]) == (True, b"hello", "y")
    assert 700 <= int(hit.headers["Age"]) <= 701 + time.time() - began
    assert edge.get("/", host="a.example:81").body == b"other port"
    assert [edge.get("/v", fields).body for fields in ({"X": "1"}, {})] == [b"one", b"none"]
    assert edge.get("/twice").body == b"newer"
    assert edge.get("/large").body == large and edge.get("/film").body == film
    assert not any(edge.holds(f"/{name}") for name in [*purged, "expired"])
    assert not edge.holds("/", "b.example") and not edge.origin.requests()


def test_what_berth_writes_is_version_1(lab):
    edge = WarmEdge(lab, {"tenants": [{"name": "a", "ignore_query": ["utm*"]}]})
    edge.origin.serve("/x", b"body", {"Cache-Control": "max-age=77"})
    edge.get("/x")
    edge.snapshot()
    edge.purge(tenant="a", tag="t")
    data = (edge.state / "snapshot").read_bytes()
    parts = [(section.name, section.payload) for section in stored.sections(data)]
    assert snapshot(parts, id=stored.id_of(data)) == data
    assert (parts[0][0], parts[-2][0], parts[-1]) == ("context", "objects", END)
    assert parts[0][1].endswith(context(0, {0: ("a", ["utm*"])})[20:])
    assert stored.text(b"a.example/x") in parts[-2][1] and parts[-2][1].endswith(b"\4\0\0\0body")
    assert (edge.state / "journal").read_bytes() == journal(
        mark(stored.id_of(data)), record(stored.TAG, b"t", "a"))


def test_objects_that_would_harm_a_worker_or_a_client_are_left_out(lab):
    heads = [b"", b"nonsense\r\n\r\n", head()[:-2], head() + b"smuggled", head(b"Bad Name: x"),
             head(b"Content-Length: 1"), head(b"Transfer-Encoding: chunked"), head(b"Vary: X"),
             head(b"Set-Cookie: a=b"), head(status=b"101 Switching"), head(status=b"206 Partial")]
    bad = [response(A, f"a.example/{number}", text) for number, text in enumerate(heads)]
    bad += [response(A, "a.example/unversioned", head(), length=10, version=1),
            response(A, "a.example/long", head(), b"12345", length=2),
            response(A, "a.example/short", head(), b"12", length=5),
            response(A, "b.example/foreign", head()), response(5000, "a.example/", head())]
    edge = started_on(lab, holding(*bad, response(A, "a.example/good", head())))
    load = edge.snapshots["load"]
    assert (load["outcome"], load["objects"]) == ("damaged", 1) and edge.holds("/good")


def test_a_clock_that_went_backwards_leaves_nothing_fresh(lab):
    edge = started_on(lab, holding(
        response(A, "a.example/", head(b'ETag: "1"'), b"kept", flags=stored.HAS_VALIDATOR),
        wall=time.time() + 86400))
    edge.origin.route("/", lambda exchange: exchange.respond(b"", {"ETag": '"1"'}, 304))
    answer = edge.get("/")
    assert (answer.body, answer.cache_status["fwd"]) == (b"kept", "stale")
    assert "the clock is behind" in edge.berth.process.log


def test_a_learner_that_is_refused_starts_afresh_and_the_objects_stay(lab):
    learners = ["allocation", "lifetime", "retention", "routing"]
    edge = started_on(lab, snapshot([
        ("context", context(time.time(), TENANTS)), *((name, b"\1\0\0\0?") for name in learners),
        ("objects", response(A, "a.example/", head())), END]))
    assert edge.holds("/") and edge.snapshots["load"]["faults"] == len(learners)
    assert all(f'"{name}" starts afresh' in edge.berth.process.log for name in learners)


def test_a_newer_snapshot_is_never_overwritten_and_still_hears_of_purges(lab):
    newer = holding(response(A, "a.example/", head()), version=2)
    edge = started_on(lab, newer, config={"snapshot": {"interval": "1ms"}})
    assert edge.snapshots["load"]["outcome"] == "newer" and not edge.holds("/")
    refused = edge.berth.ctl("snapshot", check=False)
    assert refused.returncode == 1 and "newer release" in refused.stderr
    edge.purge(url="http://a.example/")
    edge.restart()
    assert (edge.state / "snapshot").read_bytes() == newer
    assert (edge.state / "journal").read_bytes() == journal(
        mark(), record(stored.URL, b"a.example/"))


def test_a_damaged_snapshot_is_reported_used_in_part_and_kept(lab):
    data = bytearray(snapshot([
        ("context", context(time.time(), TENANTS)),
        *(("objects", response(A, f"a.example/{name}", head(), b"body")) for name in "123"), END]))
    data[list(stored.sections(data))[2].position + 20] ^= 1
    edge = started_on(lab, data)
    assert [edge.holds(f"/{name}") for name in "123"] == [True, False, True]
    assert edge.snapshots["load"]["outcome"] == "damaged"
    assert "snapshot is damaged" in edge.berth.process.log
    assert "snapshot is damaged" in edge.berth.ctl("status").stdout
    edge.reload({"snapshot": {"interval": "1ms"}})
    wait_until(lambda: edge.snapshots["succeeded"] >= 2)
    assert (edge.state / "snapshot.rejected").read_bytes() == data
