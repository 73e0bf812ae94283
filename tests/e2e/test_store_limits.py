"""What one client or origin does must cost the others nothing, and be counted as what it is."""

import threading

from harness import Edge, chunked, pattern
from lab import wait_until

SLICE = 64 << 10
CONFIG = {"cache": {"size": "16MiB", "slice": "64KiB"}}
FRESH = {"Cache-Control": "max-age=3600"}


def slice_of(exchange, length, headers):
    first = int(exchange.headers["Range"][len("bytes="):].split("-")[0])
    last = min(first + SLICE, length) - 1
    exchange.respond(bytes(last + 1 - first),
                     {**headers, "Content-Range": f"bytes {first}-{last}/{length}"}, 206)


def wait_for_shards(edge):
    """A client has its slice before the shard's owner has listed it and dropped its claim."""
    wait_until(lambda: edge.counter("cache_claims") == 0, "every claim to end")


def test_a_304_that_would_overfill_the_head_is_survived(edge, path):
    for extra in range(1016, 1022):
        def answer(exchange):
            if exchange.headers.get("If-None-Match"):
                many = "".join(f"X-{i}: 1\r\n" for i in range(extra))
                exchange.send(b'HTTP/1.1 304 Not Modified\r\nETag: "1"\r\n'
                              b"Cache-Control: private\r\n" + many.encode() + b"\r\n")
            else:
                exchange.respond(b"hello", {"Cache-Control": "no-cache", "ETag": '"1"'})
        edge.origin.route(f"{path}/{extra}", answer)
        edge.get(f"{path}/{extra}")
        assert edge.get(f"{path}/{extra}", {"Range": "bytes=0-"}).body == b"hello"


def test_a_vast_declared_length_does_not_hold_up_later_purges(edge, path):
    edge.origin.route(path, lambda exchange: slice_of(exchange, 1 << 62, {**FRESH, "ETag": '"1"'}))
    assert edge.get(path, {"Range": f"bytes={1 << 61}-{(1 << 61) + 9}"}, "b.example").status == 206
    edge.berth.ctl("purge", f"http://b.example{path}")
    before = edge.berth.tenant("a")["objects"]
    edge.origin.serve(path + "/film", pattern(10 * SLICE))
    edge.get(path + "/film")
    wait_for_shards(edge)
    edge.berth.ctl("purge", f"http://a.example{path}/film")
    wait_until(lambda: edge.berth.tenant("a")["objects"] == before)


def test_a_purged_copy_does_not_stand_in_for_a_failed_fetch(edge, path):
    purged = threading.Event()
    edge.origin.serve(path, b"old", {"Cache-Control": "max-age=0, stale-if-error=600",
                                     "ETag": '"1"'})
    edge.get(path)
    edge.origin.route(path, lambda exchange: purged.wait(20) and exchange.respond(status=503))
    with edge.connect() as client:
        client.send_request("GET", path)
        wait_until(lambda: len(edge.origin.requests(path)) == 2)
        edge.berth.ctl("purge", f"http://a.example{path}")
        purged.set()
        assert client.read_response().status == 503


def test_a_leaders_unusable_range_leaves_the_others_collapsed(edge, path):
    body, all_wait = pattern(3 * SLICE), threading.Event()
    edge.origin.route(path, lambda exchange: all_wait.wait(20) and
                      exchange.respond_in_ranges(body, {**FRESH, "ETag": 'W/"1"'}))
    clients = [edge.connect() for _ in range(21)]
    clients[0].send_request("GET", path, {"Range": "bytes=0-9"})
    wait_until(lambda: edge.origin.requests(path))
    for client in clients[1:]:
        client.send_request("GET", path)
    wait_until(lambda: edge.counter("http_open_requests") == len(clients))
    all_wait.set()
    assert [client.read_response().body for client in clients] == [body[:10]] + [body] * 20
    assert sum(not request.headers.get("Range") for request in edge.origin.requests(path)) == 1


def test_an_open_range_is_sliced_after_an_uncacheable_answer(edge, path):
    assert edge.get(path).status == 404
    edge.origin.serve(path, pattern(4 * SLICE))
    before = edge.counter("http_slices_fetched")
    assert edge.get(path, {"Range": "bytes=0-"}).body == pattern(4 * SLICE)
    assert edge.counter("http_slices_fetched") == before + 4


def test_fetching_a_slice_is_a_miss_and_obeys_the_request(edge, path):
    edge.origin.serve(path, pattern(8 * SLICE))
    edge.get(path, {"Range": "bytes=0-9"})
    far = {"Range": f"bytes={5 * SLICE}-{5 * SLICE + 9}"}
    assert edge.get(path, {**far, "Cache-Control": "only-if-cached"}).status == 504
    before = edge.berth.tenant("a")
    assert edge.get(path, {**far, "Cache-Control": "no-store"}).cache_status["fwd"] == "partial"
    wait_for_shards(edge)
    assert edge.get(path, far).cache_status["fwd"] == "partial"
    assert edge.get(path, far).hit
    after = edge.berth.tenant("a")
    assert (after["misses"] - before["misses"], after["hits"] - before["hits"]) == (2, 1)


def test_the_default_port_is_not_sent_upstream(edge, path):
    edge.origin.serve(path, b"x")
    edge.get(path, host="A.example:80")
    assert edge.origin.requests(path)[0].headers["Host"] == "a.example"


def test_a_write_whose_client_leaves_still_invalidates(edge, path):
    edge.origin.serve(path, b"old")
    edge.get(path)
    release = threading.Event()
    edge.origin.route(path, lambda exchange: exchange.respond(b"new", FRESH)
                      if exchange.method == "GET" else release.wait(20))
    gone = edge.counter("http_clients_gone")
    client = edge.connect()
    client.send_request("PUT", path, body=b"new")
    wait_until(lambda: len(edge.origin.requests(path)) == 2)
    client.reset()
    wait_until(lambda: edge.counter("http_clients_gone") > gone)
    wait_until(lambda: edge.counter("http_open_requests") == 0)
    assert edge.get(path).body == b"new"
    release.set()


def test_an_endless_body_evicts_at_most_half_of_its_tenant(lab):
    edge = Edge(lab, CONFIG, workers=1)
    edge.origin.serve("/small", pattern(60000))
    for i in range(50):
        edge.get(f"/small?{i}")
    body = pattern(12 << 20)
    edge.origin.route("/long", b"HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\n"
                      b"Transfer-Encoding: chunked\r\n\r\n" + chunked(body))
    assert edge.get("/long").body == body
    assert all(edge.get(f"/small?{i}").hit for i in range(50))


def test_stalled_readers_of_slices_do_not_empty_the_cache(lab):
    edge = Edge(lab, {"cache": {"size": "16MiB", "slice": "1MiB"}}, workers=1)
    edge.origin.serve("/small", pattern(60000))
    edge.origin.serve("/film", pattern(2 << 20))
    for i in range(100):
        edge.get(f"/small?{i}", host="b.example")
    for i in range(48):
        client = edge.connect()
        client.send_request("GET", f"/film?{i}")
        assert client.read_head().status == 200
    assert all(edge.get(f"/small?{i}", host="b.example").hit for i in range(100))
    assert edge.get("/small?new").body == pattern(60000)
