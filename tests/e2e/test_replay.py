"""berth-replay and its origin, against nginx and Berth."""

import gzip
import json
import signal
import struct

import pytest

from harness import DRIVER, Connection, Edge, Origin, chunked, response_bytes
from lab import HOST, Berth, Nginx, Wire, cores, program, wait_until

pytestmark = pytest.mark.once

ZIPF = ["--zipf", "1:0.8:50"]


def command(*words):
    return [program("berth-replay"), *words]


def replay(namespace, *words, status=0):
    result = namespace.run(*command(*words, "--json"), check=False)
    assert result.returncode == status, result.stdout + result.stderr
    return {**json.loads(result.stdout), "log": result.stderr}


class Companion:
    """berth-replay's own origin."""

    def __init__(self, lab, namespace, *words):
        self.namespace, self.port = namespace, namespace.free_port()
        self.endpoint = f"127.0.0.1:{self.port}"
        self.process = lab.start(namespace, *command("--origin", self.endpoint, *words))
        self.process.wait_for_log("ready")

    def get(self, target):
        with Connection(self.namespace.connect("127.0.0.1", self.port), "a") as connection:
            return connection.get(target)

    def counts(self):
        return json.loads(self.get("/_stats").body)


def nginx_cache(lab, origin, namespace=HOST, address="127.0.0.1"):
    """Returns berth-replay's options for reaching it. It ends connections after 20 requests."""
    port = namespace.free_port()
    Nginx(lab, namespace, f"""
        access_log off;
        keepalive_requests 20;
        proxy_cache_path cache keys_zone=objects:1m;
        map $upstream_cache_status $result {{ HIT hit; default fwd=miss; }}
        server {{
            listen {address}:{port};
            location / {{
                proxy_pass http://{origin.endpoint};
                proxy_cache objects;
                add_header Cache-Status "nginx; $result";
            }}
        }}
    """, port)
    return ["--server", f"{address}:{port}"]


def capture(*payloads):
    """A pcap file with one TCP connection for each payload, from client to server."""
    data = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
    for number, payload in enumerate(payloads):
        tcp = struct.pack(">HHIIBBHHH", 40000 + number, 80, 1, 1, 0x50, 0x18, 65535, 0, 0)
        ip = struct.pack(">BBHHHBBH8B", 0x45, 0, 40 + len(payload), 0, 0, 64, 6, 0,
                         198, 18, 0, 1, 198, 18, 0, 2)
        frame = bytes(12) + b"\x08\x00" + ip + tcp + payload
        data += struct.pack("<IIII", number, 0, len(frame), len(frame)) + frame
    return data


def common_line(path, size):
    return f'198.18.0.9 - - [01/Jul/1995:00:00:01 -0400] "GET {path} HTTP/1.0" 200 {size}'


REQUESTS = [("/a", 100), ("/b?c=1", 70000), ("/a", 100)]
TRACES = {
    "csv": b"time,key,size\n0,a,100\n1,b c,70000\n2,a,100\n",
    "untidy csv": b"\xef\xbb\xbfSize,KEY,Time\r\n100,a,0\r\n\r\n70000,b,1\r\n100,a,2\r\n",
    "common": "".join(common_line(*request) + "\n" for request in REQUESTS).encode(),
    "combined gzip": gzip.compress("".join(common_line(*request) + ' "-" "agent"\n'
                                           for request in REQUESTS).encode()),
    "squid": "".join(f"1.5 1 198.18.0.9 TCP_MISS/200 {size} GET http://a.example{path} - "
                     "DIRECT/a text/html\n" for path, size in REQUESTS).encode(),
    "pcap": capture(*(f"GET {path} HTTP/1.1\r\nHost: a.example\r\n\r\n".encode()
                      for path, _ in REQUESTS)),
}


def test_zipf_tenants_through_nginx_agree_with_the_origin(lab):
    origin = Companion(lab, HOST)
    report = replay(HOST, *nginx_cache(lab, origin), "--zipf", "3:0.8:40", "--size", "0-200KiB",
                    "--host", "a.example", "--shift", "10ms", "--zipf", "1:1:10", "--uncacheable",
                    "--browser", "--verify", "--warm", "--requests", 400, "--connections", 4)
    cached, uncached = report["tenants"]
    assert (report["completed"], report["warm"]["misses"]) == (400, 50)
    assert cached["hits"] == cached["completed"] > 2 * uncached["misses"] > uncached["hits"] == 0
    assert report["connections"] > 4
    assert origin.counts() == {"requests": 50 + uncached["misses"], "refused": 0,
                               "body_bytes": report["warm"]["body_bytes"] + uncached["body_bytes"]}


@pytest.mark.parametrize("kind", TRACES)
def test_each_kind_of_trace_through_nginx(lab, tmp_path, kind):
    trace = tmp_path / "trace"
    trace.write_bytes(TRACES[kind])
    origin = Companion(lab, HOST, "--trace", trace)
    report = replay(HOST, *nginx_cache(lab, origin), "--trace", trace, "--verify",
                    "--connections", 1)
    assert (report["completed"], report["hits"], report["misses"]) == (3, 1, 2)
    assert report["body_bytes"] == (3 * 1024 if kind == "pcap" else 70200)
    assert report["trace"] == {"requests": 3, "objects": 2, "malformed": 0, "skipped": 0}


def test_malformed_lines_are_counted_and_the_first_is_named(lab, tmp_path):
    trace = tmp_path / "access.log"
    trace.write_text("\n".join([common_line("/a", 5), "what?", common_line("/b", 6), "eh"]))
    origin = Companion(lab, HOST, "--trace", trace)
    report = replay(HOST, "--server", origin.endpoint, "--trace", trace, "--loop", "--requests", 9)
    assert (report["completed"], report["trace"]["malformed"]) == (9, 2)
    assert "2 malformed lines" in report["log"] and "line 2" in report["log"]


def test_verify_catches_one_wrong_byte(lab):
    target = "/object/300000/0/000000000"
    body = Companion(lab, HOST).get(target).body
    server = Origin(lab, HOST)
    words = ["--server", f"127.0.0.1:{server.port}", "--zipf", "1:0:1", "--size", 300000,
             "--requests", 2]
    server.route(target, response_bytes(chunked(body[:7], body[7:]),
                                        {"Transfer-Encoding": "chunked"}))
    assert replay(HOST, *words, "--verify")["completed"] == 2

    server.route(target, response_bytes(body[:-1] + b"\0"))
    assert replay(HOST, *words)["completed"] == 2
    report = replay(HOST, *words, "--verify", status=1)
    assert (report["completed"], report["failures"]["bytes"]) == (0, 2)
    assert target in report["first_failure"]


def test_only_right_and_whole_responses_count(lab):
    def cut(exchange):
        exchange.send(response_bytes(b"12345")[:-1])
        exchange.close()

    server = Origin(lab, HOST)
    server.route("/length", response_bytes(b"1234"))
    server.route("/malformed", b"nonsense\r\n\r\n")
    server.route("/timeout", b"")
    server.route("/cut", cut)
    for kind in ("status", "length", "malformed", "timeout", "cut"):
        report = replay(HOST, "--server", f"127.0.0.1:{server.port}", "--path", f"/{kind}",
                        "--size", 5, "--requests", 1,
                        "--timeout", "500ms" if kind == "timeout" else "20s", status=1)
        assert (report["completed"], report["failed"], report["failures"][kind]) == (0, 1, 1)


def test_an_open_loop_keeps_its_schedule(lab):
    report = replay(HOST, "--server", Companion(lab, HOST).endpoint, *ZIPF, "--rate", 500,
                    "--duration", "400ms", "--stats-period", "100ms")
    assert report["completed"] + report["unsent"] == 200
    assert report["seconds"] >= 0.4
    assert "req/s" in report["log"]


def test_a_signal_ends_the_run_with_a_report(lab):
    origin = Companion(lab, HOST, "--json", "--stats-period", 0)
    client = lab.start(HOST, *command("--server", origin.endpoint, *ZIPF, "--rate", 200,
                                      "--duration", "60s"))
    wait_until(lambda: origin.counts()["requests"])
    assert client.stop(signal.SIGINT) == 0 and "Completed" in client.log
    assert origin.process.stop() == 0
    assert json.loads(origin.process.log.splitlines()[-1])["requests"] > 0


def test_the_prompt(lab):
    script = ["show stats", "set requests 30", "  START ", "wait", "show  stats", "dance",
              "set rate soon", "stop", "set requests 0", "set rate 0.01", "start", "start", "stop",
              "show stats", "clear stats", "show stats", "warm", "wait", "show stats", "quit",
              "show stats"]
    result = HOST.run(*command("--server", Companion(lab, HOST).endpoint, *ZIPF, "-i", "--json"),
                      stdin="\n".join(script))
    counts = [json.loads(line)["completed"] for line in result.stdout.splitlines()]
    assert counts[:2] == [0, 30] and counts[2] <= 1 and counts[3:] == [0, 50]
    complaints = result.stderr.splitlines()
    assert len(complaints) == 4
    for complaint, word in zip(complaints, ["dance", "soon", "no traffic", "is running"]):
        assert word in complaint


def test_help_and_version_need_no_eal():
    assert "--zipf" in HOST.run(*command("-l", 9999, "--", "--help")).stdout
    assert HOST.run(*command("--version")).stdout.startswith("berth-replay ")


@pytest.mark.parametrize("words, status, named", [
    ([*ZIPF, "--conections", 4], 2, "--conections"),
    (["--zipf", "1:1"], 2, "--zipf"),
    (["--trace", "/nonexistent/trace.csv"], 2, "/nonexistent/trace.csv"),
    (["--trace", "/dev/null"], 2, "/dev/null"),
    (ZIPF, 1, "refused"),
    ([*ZIPF, "--device", "net_nothing0", "--address", "198.18.0.1/24"], 1, "net_nothing0"),
])
def test_bad_input_gets_one_message(words, status, named):
    result = HOST.run(*command("--server", f"127.0.0.1:{HOST.free_port()}", *words,
                               "--requests", 1), check=False)
    lines = [line for line in result.stderr.splitlines() if "hugepages" not in line]
    assert (result.returncode, result.stdout, len(lines)) == (status, "", 1), result.stderr
    assert named in lines[0]


@pytest.mark.root
def test_a_dpdk_port_from_the_eal_arguments_against_nginx(lab):
    wire = Wire(lab, "af_packet")  # the end that is left to DPDK is the generator's here
    origin = Companion(lab, wire.client)
    report = replay(wire.server, "--no-huge", f"--vdev={wire.device}", "--",
                    *nginx_cache(lab, origin, wire.client, wire.client_address), *ZIPF,
                    "--size", "1-300KiB", "--address", f"{wire.address}/24", "--verify", "--warm",
                    "--requests", 200, "--connections", 4)
    assert (report["hits"], origin.counts()["requests"]) == (200, 50)


def test_kernel_sockets_against_berth(lab):
    wire = Wire(lab, DRIVER)
    origin = Companion(lab, wire.server)
    edge = Edge(lab, {"tenants": [{"name": "a", "origins": [f"http://{origin.endpoint}"]}]}, wire)
    report = replay(wire.client, "--server", f"{wire.address}:{wire.port}", "--zipf", "1:1:12",
                    "--host", "a.example", "--size", "1KiB-5MiB", "--verify", "--requests", 100,
                    "--connections", 1)
    figures = edge.berth.tenant("a")
    assert (report["hits"], report["misses"]) == (figures["hits"], figures["misses"])
    assert origin.counts()["body_bytes"] == figures["upstream_bytes"]
    assert origin.process.stop() == 0  # before the edge, which must be left with no connection


MEMIF_CLIENT = ["--device", "net_memif0,role=client", "--address", "198.18.0.1/24"]


@pytest.mark.root
def test_memif_against_berth(lab):
    namespace = lab.namespace("memif")
    origin = Companion(lab, namespace)
    berth = Berth(lab, namespace, {
        "ports": [{"device": "net_memif0,role=server", "addresses": ["198.18.0.2/24"],
                   "http": [80, 81]}],
        "cores": cores(1), "cache": {"size": "32MiB"},
        "tenants": [{"name": "a", "hosts": ["a.example"],
                     "origins": [f"http://{origin.endpoint}"]}]})
    words = [*MEMIF_CLIENT, "--address", "198.18.0.3/24", "--server", "198.18.0.2:80-81", *ZIPF,
             "--host", "a.example", "--size", "10-100KiB", "--verify", "--requests", 1000]

    report = replay(namespace, *words, "--warm", "--close")
    assert (report["hits"], report["connections"], origin.counts()["requests"]) == (1000, 1000, 50)
    accepted = berth.counters()["tcp_accepted"]
    report = replay(namespace, *words, "--idle", 3000, "--connections", 10)
    assert (report["hits"], report["idle_held"], report["idle_lost"]) == (1000, 3000, 0)
    assert berth.counters()["tcp_accepted"] >= accepted + 3010
    assert berth.process.stop() == 0


@pytest.mark.root
def test_a_port_without_a_peer_is_named(lab):
    result = lab.namespace("memif").run(
        *command("--device", "net_memif0,role=server", "--address", "198.18.0.1/24",
                 "--server", "198.18.0.2", *ZIPF, "--timeout", "200ms"), check=False)
    assert result.returncode == 1 and "net_memif0" in result.stderr
