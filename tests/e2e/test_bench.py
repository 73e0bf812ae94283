"""tools/bench: its verdicts, its floor, and a short run. No speed is asserted."""

import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from benchmark import chart, report
from benchmark.clients import Origin, Wrk
from benchmark.machine import Cpus
from benchmark.results import Reading, Results, Sample
from benchmark.rows import ROWS, Objects, Row
from benchmark.secure import Secure
from benchmark.servers import BerthServer, Server, Veth, berth_config
from benchmark.targets import judge
from harness import Connection
from lab import HOST, LabError, Nginx, Wire, cores, program, wait_until

pytestmark = pytest.mark.once

BENCH = Path(__file__).resolve().parents[2] / "tools/bench"
NEVER_STARTED, NEVER_ANSWERED = "the client said nothing", "no response came"


def results_of(row, **rates):
    results = Results()
    for server, values in rates.items():
        for rate in values:
            results.add(row, server.replace("_", "-"),
                        Sample(rate=rate, p99_us=1e6 / rate) if rate else Sample(problem="broke"))
    return results


def verdicts(results):
    return {(finding.work, finding.target): (finding.verdict, finding.result)
            for finding in judge(results) if finding.verdict != "not run"}


def measure(server, row, seconds):
    """Runs again if a stall took the whole of so short a run."""
    def attempt():
        try:
            sample = server.measure(row, seconds)
        except LabError as error:
            if NEVER_STARTED not in str(error):
                raise
            return None
        return sample if sample.requests > row.connections else None

    return wait_until(attempt, "a run with responses", timeout=60)


def test_medians_are_judged_against_the_best_peer():
    results = results_of("1k", nginx=[90, 100, 900], haproxy=[110], varnish=[50],
                         berth=[200, 0, 196], floor=[250], berth_memif=[1650])
    results.readings["idle-memory"] = Reading(513)
    assert verdicts(results) == {
        ("1 KiB hits, af_xdp", "≥ 1.8× peer"): ("met", "1.80×"),
        ("1 KiB hits, af_xdp", "≥ 0.9× floor"): ("missed", "0.79×"),
        ("p99 latency, 64 connections", "< 1× peer"): ("met", "0.56×"),
        ("1 KiB hits, memif*", "≥ 12× peer"): ("met", "15.00×"),
        ("1 KiB hits, memif*: the goal", "≥ 20× peer"): ("missed", "15.00×"),
        ("Memory for an idle connection", "≤ 512 B"): ("missed", "513 B"),
    }
    for form in (report.text, report.markdown, chart.svg):
        assert "Another wire" in form(results)
    assert "1k, berth: broke" in report.text(results)


def test_a_peer_without_a_valid_run_does_not_hand_berth_the_row():
    results = results_of("close", nginx=[10], haproxy=[0], berth=[99])
    assert list(verdicts(results).values()) == [("invalid", "")]
    assert "invalid" in ElementTree.fromstring(chart.svg(results)).itertext()


def test_a_wrong_option_is_named():
    result = HOST.run(BENCH, "--rows", "1k,2k", check=False)
    assert result.returncode == 2 and "'2k'" in result.stderr


@pytest.mark.root
def test_the_floor_answers_the_kernel_at_any_size(lab):
    wire, sizes = Wire(lab, "af_packet"), [0, 1024, 1500, 3 << 20]
    lab.start(wire.server, program("tools/benchmark/berth-floor"), wire.device, wire.address,
              *sizes, "close:5").wait_for_log("ready")
    for port, size in enumerate(sizes, 80):
        with Connection(wire.client.connect(wire.address, port), "a") as connection:
            assert [len(connection.get("/").body) for _ in range(2)] == [size, size]
    with Connection(wire.client.connect(wire.address, 80 + len(sizes)), "a") as connection:
        assert connection.get("/").complete and connection.is_closed_by_peer()


@pytest.mark.root
def test_wrk_asks_for_the_warmed_objects_and_a_server_that_misses_is_invalid(lab):
    cpu = cores(1)["control"]
    link = Veth(lab, Cpus(cpu, cpu), Wrk(lab, cpu), "sockets")
    origin = Origin(lab, link.namespace, cpu)
    proxy = Nginx(lab, link.namespace, f"""
        log_format names '$host$request_uri';
        access_log access.log names;
        server {{ listen 80; location / {{ proxy_pass http://{Origin.ENDPOINT}; }} }}
    """, 80)
    row = Row("few", "", Objects(34, 10), (), connections=2)
    assert "the origin saw" in measure(Server(link, origin), row, 0.5).problem
    asked = proxy.requests()
    assert len(set(asked[:34])) == 34 and len(asked) > 35 and set(asked) == set(asked[:34])


@pytest.mark.root
def test_a_short_run_gives_every_form_and_leaves_nothing(tmp_path):
    for _ in range(3):  # a stall may take the whole of so short a round
        result = HOST.run(BENCH, "--build", program("berth").parent, "--output", tmp_path,
                          "--json", "--rows", "hot", "--servers", "nginx,berth", "--rounds", 2,
                          "--seconds", 0.5, check=False)
        if NEVER_STARTED not in result.stdout and NEVER_ANSWERED not in result.stdout:
            break
    assert result.returncode == 0, result.stderr
    document = json.loads(result.stdout)
    assert [len(series["runs"]) for series in document["rows"]["hot"].values()] == [2, 2]
    assert [target["verdict"] for target in document["targets"] if target["value"]] == ["reported"]
    assert "| Berth, af_xdp |" in (tmp_path / "bench.md").read_text(encoding="utf-8")
    assert "nginx" in ElementTree.parse(tmp_path / "bench.svg").getroot().itertext()
    assert not list(Path("/dev/shm").glob("berth-bench-*"))


@pytest.mark.root
def test_the_tls_clients_get_hits_and_resume_only_when_asked(lab):
    cpu = cores(1)["control"]
    link = Veth(lab, Cpus(cpu, cpu), Wrk(lab, cpu), "sockets", Secure(lab, cpu))
    server = BerthServer(lab, link, berth_config(link, 16 << 20))
    for name in "https-1k", "h2-1k", "tls-full", "tls-resumed":
        sample = measure(server, replace(ROWS[name], objects=Objects(3, 1024), connections=2), 0.7)
        with server.turn():
            counters = server.daemon.counters()
        assert not sample.problem and sample.requests > 0
        assert (counters["tls_resumed"] >= sample.requests) == (name == "tls-resumed")
