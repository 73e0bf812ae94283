"""The access log: a line for every request, whatever the client sends and the disk does."""

import datetime
import fcntl
import json
import os
import re
import signal
import socket
import subprocess
import time

import pytest

from harness import PROTOCOL, Edge, pattern, request_bytes
from harness.crowd import Gate
from lab import HOST, program, wait_until

CONFIG = {"access_log": {"path": "access.log", "format": "json"},
          "tenants": [{"name": 'a"<ü>', "hosts": ["a.example"], "never_cache": ["/private*"]}]}
COMBINED = re.compile(r'(\S+) - - \[([^]]+)\] "([^"]*)" (\d{3}) (\d+) "([^"]*)" "([^"]*)"')


def lines(edge, count, name="access.log", about=""):
    """Once there are `count` whole lines that contain `about`."""
    def found():
        path = edge.berth.folder / name
        whole = path.read_bytes().decode().split("\n")[:-1] if path.exists() else []
        wanted = [line for line in whole if about in line]
        return len(wanted) >= count and wanted
    return wait_until(found, f"{count} lines in {name}")


def records(edge, count, about):
    return [json.loads(line) for line in lines(edge, count, about=about)]


@pytest.mark.protocols("http", "https", "http2")
def test_each_kind_of_answer_has_its_line(edge, path):
    edge.origin.serve(path, pattern(100_000))
    edge.origin.serve(path + "/small", b"hello")
    client, began = edge.connect(), time.time()
    client.get(path + "?q=1", {"Referer": "http://r.example/", "User-Agent": "agent"})
    client.get(path + "?q=1")
    client.get(path + "?q=1", {"Range": "bytes=0-9"})
    for method in ("GET", "GET", "HEAD"):
        client.request(method, path + "/small")
    client.get("/private" + path)
    client.host = "nobody.example"
    misdirected = client.get(path)

    logged = records(edge, 8, path)
    assert [(r["method"], r["status"], r["bytes"], r["cache"]) for r in logged] == [
        ("GET", 200, 100_000, "miss"), ("GET", 200, 100_000, "hit"), ("GET", 206, 10, "hit"),
        ("GET", 200, 5, "miss"), ("GET", 200, 5, "hit"), ("HEAD", 200, 0, "hit"),
        ("GET", 404, 9, "bypass"), ("GET", 421, len(misdirected.body), "refused")]
    first = logged[0]
    assert began - 1 < datetime.datetime.fromisoformat(first.pop("time")).timestamp() < time.time()
    assert 0 <= first.pop("seconds") < time.time() - began + 1
    assert first == {
        "client": edge.origin.requests(path)[0].headers["X-Forwarded-For"], "tenant": 'a"<ü>',
        "method": "GET", "url": f"{edge.scheme}://a.example{path}?q=1", "status": 200,
        "protocol": "HTTP/2.0" if PROTOCOL == "http2" else "HTTP/1.1", "bytes": 100_000,
        "cache": "miss", "referer": "http://r.example/", "user_agent": "agent"}
    assert (logged[1]["referer"], logged[-1]["tenant"]) == (None, None)


def test_a_client_that_leaves_and_one_that_sends_nonsense_are_logged(edge, path):
    gate = Gate()
    edge.origin.route(path, lambda exchange: (gate.hold(), exchange.respond()))
    client = edge.connect()
    client.send_request("GET", path)
    gate.wait_for_arrival()
    client.reset()
    assert records(edge, 1, path)[0]["status"] == 499
    gate.open()
    edge.connect().send(b"\x16\x03nonsense\r\n\r\n")
    assert records(edge, 1, '"method":null')[0]["status"] == 400


@pytest.mark.once
def test_what_a_client_sends_stays_in_its_field(lab):
    edge = Edge(lab, CONFIG)
    agent = 'a" "b\\\tcaf\xc3\xa9 \xff\xc2\x9b\xed\xa0\x80'
    edge.get("/", {"User-Agent": agent, "Referer": "r" * 5000})
    record = records(edge, 1, "")[0]
    assert record["user_agent"] == 'a" "b\\\tcafé \xff\xc2\x9b\xed\xa0\x80'
    assert record["referer"] == "r" * 2048

    edge.reload({"access_log": {"path": "combined.log", "format": "combined"}})
    wait_until(lambda: edge.get("/x", {"User-Agent": agent})
               and (edge.berth.folder / "combined.log").stat().st_size)
    fields = COMBINED.fullmatch(lines(edge, 1, "combined.log")[0]).groups()
    datetime.datetime.strptime(fields[1], "%d/%b/%Y:%H:%M:%S %z")
    assert fields[2:] == ("GET http://a.example/x HTTP/1.1", "404", "9", "-",
                          r"a\x22 \x22b\x5C\x09caf\xC3\xA9 \xFF\xC2\x9B\xED\xA0\x80")


@pytest.mark.once
def test_the_simulator_reads_it_and_no_line_is_lost_at_the_end(lab):
    edge = Edge(lab, {"access_log": {"path": "access.log"}})
    edge.origin.serve("/", b"hello")
    client = edge.connect()
    for number in range(200):
        client.get(f"/?{number % 10}")
    edge.restart({"access_log": None})
    report = json.loads(HOST.run(program("berth-sim"), "cache", "--objects", 100, "--json",
                                 "--trace", edge.berth.folder / "access.log").stdout)
    assert (report["requests"], report["misses"]) == (200, 10)


@pytest.mark.once
@pytest.mark.parametrize("number", [None, signal.SIGUSR1, signal.SIGHUP])
def test_it_is_reopened_after_rotation(lab, number):
    edge = Edge(lab, CONFIG)
    edge.get("/before")
    lines(edge, 1)
    (edge.berth.folder / "access.log").rename(edge.berth.folder / "access.log.1")
    if number:
        edge.berth.process.send_signal(number)
    wait_until((edge.berth.folder / "access.log").exists)
    wait_until(lambda: edge.get("/after") and (edge.berth.folder / "access.log").stat().st_size)
    assert "/after" in lines(edge, 1)[0] and "/before" in lines(edge, 1, "access.log.1")[0]


@pytest.mark.once
def test_a_pipes_reader_sees_no_end_before_the_daemons(lab):
    pipe = lab.folder("log") / "pipe"
    os.mkfifo(pipe)
    with open(pipe, "r+b", buffering=0):  # so that the reader's open does not wait for the daemon
        reader = lab.start(HOST, "cat", pipe)
        wait_until(lambda: str(pipe) in HOST.run("ls", "-l", f"/proc/{reader.pid}/fd",
                                                 check=False).stdout)
        edge = Edge(lab, {"access_log": {"path": str(pipe)}})
    for number in range(20):
        edge.reload()
    edge.get("/last")
    reader.wait_for_log("/last")


@pytest.mark.once
def test_standard_output_may_be_a_socket_as_under_systemd(lab):
    edge = Edge(lab, {"access_log": {"path": "/dev/stdout"}})
    edge.berth.process.stop()
    ours, theirs = socket.socketpair()
    with ours, theirs, subprocess.Popen(
            edge.wire.server.command(program("berth"), "-c", edge.berth.config_path),
            stdout=theirs, stderr=subprocess.PIPE, text=True) as daemon:
        try:
            assert any("ready" in line for line in daemon.stderr)
            edge.get("/logged")
            ours.settimeout(20)
            assert b"/logged" in ours.recv(1000)
        finally:
            daemon.terminate()


@pytest.mark.once
def test_a_full_disk_costs_lines_and_no_request(lab):
    edge = Edge(lab, {"access_log": {"path": "/dev/full"}})
    edge.origin.serve("/", b"hello")
    assert [edge.get("/").status for _ in range(5)] == [200] * 5
    wait_until(lambda: edge.berth.api("/v1/status")["access_log"]["lost"] == 5)
    assert edge.berth.process.log.count("No space left on device") == 1


@pytest.mark.once
def test_a_stalled_writer_costs_counted_lines_and_no_request(lab):
    pipe = lab.folder("log") / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    lab.defer(lambda: os.close(reader))
    edge = Edge(lab, {"access_log": {"path": str(pipe)}})
    target = "/?" + "x" * 15_000
    edge.origin.serve("/", b"hello")
    client, sent = edge.connect(), 0
    while not edge.counter("access_log_dropped"):
        assert (sent := sent + 50) < 20_000
        client.send(request_bytes("GET", target, edge.host) * 50)
        assert [client.read_response().status for _ in range(50)] == [200] * 50

    def all_are_accounted_for():
        try:
            while os.read(reader, 1 << 20):
                pass
        except BlockingIOError:
            pass
        figures = edge.berth.api("/v1/status")["access_log"]
        return figures["written"] + figures["lost"] + edge.counter("access_log_dropped") == sent

    fcntl.fcntl(reader, fcntl.F_SETPIPE_SZ, 1 << 20)
    wait_until(all_are_accounted_for, timeout=60)
