"""The TCP listener: who may do what there, its bounds, and the metrics, health and telemetry."""

import contextlib
import json
import re
import shutil
import socket
from pathlib import Path

import pytest

from harness import WORKERS, pattern
from harness.listener import WatchedEdge
from harness.stalls import first_worker, thread_held
from lab import HOST, Lab, LabError, wait_until

ODD_NAME = 'vidéo "1" \\ {x}'
CHANGES = ["/v1/purge?tenant=a", "/v1/alloc/unpin?tenant=a", "/v1/alloc/pin?tenant=a&slots=1",
           "/v1/reload", "/v1/snapshot", "/v1/drain", "/v1/drain/cancel"]
PRIVATE = ["/v1/popular", "/v1/explain?url=http://a.example/"]
PUBLIC = ["/", "/dashboard/main.js", "/metrics", "/v1/status", "/v1/alloc",
          "/v1/alloc/history", "/v1/alloc/why", "/v1/alloc/curves", "/v1/drain", "/v1/parents",
          "/v1/lifetimes", "/v1/retention"]


def needs(program: str) -> pytest.MarkDecorator:
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program}")


@pytest.fixture(scope="module")
def runtime(module_lab: Lab) -> Path:
    return module_lab.folder("run")


@pytest.fixture(scope="module")
def edge(module_lab: Lab, runtime: Path) -> WatchedEdge:
    """With every feature that has metrics or reports of its own."""
    edge = WatchedEdge(module_lab, {
        "admin": {"hosts": ["*.ops.example"]}, "allocation": {"interval": "50ms"},
        "state_dir": "state"}, env={"RUNTIME_DIRECTORY": str(runtime)})
    edge.reload({"tenants": [{"name": "a"}, {
        "name": ODD_NAME, "hosts": ["odd.example"], "parents": [edge.origin.url],
        "lifetime": "learned", "retention": "learned"}]})
    edge.origin.serve("/secret-path", pattern(1000))
    with edge.connect("odd.example") as connection:
        for target in ["/absent"] + ["/secret-path"] * 3:
            connection.get(target)
    return edge


# These two take seconds of waiting, so they begin first and are checked last.

@pytest.fixture(scope="module", autouse=True)
def dawdler(edge: WatchedEdge) -> socket.socket:
    connected = edge.dial()
    connected.sendall(b"GET /healthz HTTP/1.1\r\nX-Slow: ")
    return connected


@pytest.fixture(scope="module", autouse=True)
def prometheus(module_lab: Lab, edge: WatchedEdge, request: pytest.FixtureRequest) -> str:
    """The address of a Prometheus that scrapes the edge."""
    address = f"127.0.0.1:{edge.wire.server.free_port()}"
    folder = module_lab.folder("prometheus")
    (folder / "config.yml").write_text(json.dumps({"scrape_configs": [
        {"job_name": "berth", "scrape_interval": "2s",
         "static_configs": [{"targets": [edge.node]}]}]}))
    is_wanted = any(item.name == "test_prometheus_scrapes_it" for item in request.session.items)
    if is_wanted and shutil.which("prometheus"):
        module_lab.start(edge.wire.server, "prometheus", f"--config.file={folder}/config.yml",
                         f"--storage.tsdb.path={folder}/data", f"--web.listen-address={address}")
    return address


@contextlib.contextmanager
def counting(edge: WatchedEdge, name: str, count: int):
    before = edge.admin_counter(name)
    yield
    wait_until(lambda: edge.admin_counter(name) == before + count, f"{count} more of {name}")


def samples(edge: WatchedEdge) -> dict[str, float]:
    rows = [line.rpartition(" ") for line in edge.ask("/metrics").text.splitlines()
            if not line.startswith("#")]
    assert len({name for name, _, _ in rows}) == len(rows)
    return {name: float(value) for name, _, value in rows}


def test_anyone_may_read_but_sees_no_url(edge):
    for target in PUBLIC:
        answer = edge.ask(target)
        assert answer.status == 200, target
        assert "secret-path" not in answer.text and str(edge.berth.folder) not in answer.text
        assert "default-src 'none'" in answer.headers["Content-Security-Policy"]
        assert "Access-Control-Allow-Origin" not in answer.headers
    assert edge.ask("/dashboard/../admin.c").status == 404
    assert edge.ask("/metrics", "HEAD").text == ""


def test_changes_and_urls_need_the_token(edge):
    calls = [*((target, "POST") for target in CHANGES), *((target, "GET") for target in PRIVATE)]
    with counting(edge, "token_missing", len(calls)):
        for call in calls:
            answer = edge.ask(*call, headers={"Cookie": f"token={edge.token}"})
            assert answer.status == 401 and answer.headers["WWW-Authenticate"].startswith("Bearer")
    wrong = [edge.token[:-1], edge.token + "0", edge.token.upper() + "x", "x" * 5000]
    with counting(edge, "token_wrong", len(wrong)):
        assert {edge.ask("/v1/drain", "POST", token).status for token in wrong} == {401}
    assert not edge.ask("/v1/drain").json["draining"]
    assert "secret-path" in edge.ask("/v1/popular", token=edge.token).text
    assert edge.ask(CHANGES[0], "POST", edge.token).json == {"purged": 0}


@pytest.mark.parametrize("host, status", [
    ("localhost:1", 200), ("[::1]:9180", 200), ("198.18.0.9", 200), ("A.Ops.Example.:80", 200),
    ("rebound.example", 421), ("127.0.0.1.rebound.example", 421), ("ops.example.net", 421)])
@pytest.mark.once
def test_a_name_that_anyone_could_point_here_is_refused(edge, host, status):
    assert edge.ask("/v1/status", headers={"Host": host}).status == status
    assert edge.ask("/v1/status", token=edge.token, headers={"Host": host}).status == 200
    assert edge.ask("/healthz?from=balancer", headers={"Host": host}).status in (200, 503)


def test_a_reload_takes_a_new_token_and_only_its_holder_reads_errors(edge):
    old, edge.token = edge.token, "another-token-0123456789"
    edge.token_file.write_text("short")
    failed = edge.berth.ctl("reload", check=False)
    assert failed.returncode == 2 and "admin.token_file" in failed.stderr
    assert edge.ask("/v1/status").json["reloads"] == {
        "succeeded": 1, "failed": 1, "last_failed": True, "last_error": None}
    assert "admin.token_file" in edge.ask("/v1/status", token=old).json["reloads"]["last_error"]
    assert "The latest failed: " in edge.berth.ctl("status").stdout
    assert samples(edge)["berth_last_reload_failed"] == 1

    edge.token_file.write_text(edge.token)
    assert edge.berth.ctl("reload").stdout == "Reloaded.\n"
    assert [edge.ask(PRIVATE[0], token=token).status for token in (old, edge.token)] == [401, 200]


@pytest.mark.parametrize("request_bytes", [
    b"nonsense\r\n\r\n", b"GET / HTTP/1.1\r\nX: " + b"x" * 70_000,
    b"POST /v1/purge HTTP/1.1\r\nContent-Length: 70000\r\n\r\n",
    b"POST /v1/purge HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n" + b"0" * 300_000],
    ids=["line", "head", "body", "chunk"])
def test_what_is_malformed_or_too_large_is_refused_and_counted(edge, request_bytes):
    with counting(edge, "malformed", 1), edge.dial() as connected:
        with contextlib.suppress(ConnectionError):
            connected.sendall(request_bytes)
            assert connected.recv(12)[9:] in (b"400", b"413", b"")


def test_metrics_agree_with_the_status(edge):
    values, status = samples(edge), edge.berth.api("/v1/status")
    tenant = 'tenant="vidéo \\"1\\" \\\\ {x}"'
    assert [values[f"berth_tenant_{name}{{{tenant}}}"] for name in (
        "hits_total", "misses_total", "objects", "slots")] == [2, 2, 1, status["slots"] / 2]
    assert values[f'berth_tenant_responses_total{{{tenant},code="4xx"}}'] == 1
    assert sum(values[f'berth_tenant_response_seconds_bucket{{{tenant},result="{end}",le="+Inf"}}']
               for end in ("hit", "miss")) == 4
    assert values[f'berth_tenant_response_seconds_sum{{{tenant},result="miss"}}'] > 0
    names = {re.sub(r"^berth_|(_total)?(\{.*)?$", "", name) for name in values}
    assert names >= {*status["counters"], *status["admin"]}
    assert sum(values[f'berth_http_requests_total{{worker="{worker}"}}']
               for worker in range(WORKERS)) == status["counters"]["http_requests"]


@needs("promtool")
@pytest.mark.once
def test_promtool_accepts_the_metrics(edge):
    result = HOST.run("promtool", "check", "metrics", stdin=edge.ask("/metrics").text)
    assert result.stdout + result.stderr == ""


def test_telemetry_answers_on_dpdks_socket(edge, runtime):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as connected:
        connected.settimeout(60)
        connected.connect(str(next(runtime.glob("dpdk/*/dpdk_telemetry.v2"))))
        connected.recv(1 << 16)

        def ask(command: str):
            connected.send(command.encode())
            return json.loads(connected.recv(1 << 16))[command.partition(",")[0]]

        status = edge.berth.api("/v1/status")
        assert ask("/berth/status")["name"] == status["name"]
        assert ask("/berth/alloc")["nominal_requests"] == 2
        shown = ODD_NAME.replace("é", "%C3%A9")
        assert ask("/berth/tenants") == ["a", shown] and ask("/berth/tenants,1") == [shown]
        assert [ask(f"/berth/tenant,{name}")["hits"] for name in (ODD_NAME, shown)] == [2, 2]
        assert list(ask("/berth/counters")) == list(ask("/berth/counters,0")) == list(
            status["counters"])
        for wrong in ("/berth/tenant", "/berth/tenant,z", "/berth/counters,99", "/berth/tenants,x"):
            assert ask(wrong) is None


@pytest.mark.once
def test_health_fails_while_a_worker_stalls(edge):
    with thread_held(first_worker(edge.berth.process.pid)):
        wait_until(lambda: edge.ask("/healthz").status == 503, "a failing check")
        assert "stalled" in edge.ask("/healthz").json["reason"]
        assert samples(edge)["berth_healthy"] == 0
    wait_until(lambda: edge.ask("/healthz").json == {"healthy": True}, "a passing check")


@pytest.mark.once
def test_nothing_administrative_passes_a_data_port(lab):
    edge = WatchedEdge(lab, {"admin": {"token_file": None}})
    for target in ("/metrics", "/healthz", "/v1/status"):
        assert edge.get(target).body == b"no route\n"
        assert edge.get(target, host="127.0.0.1").status == 421
    edge.reload({"tenants": [{"name": "a", "origins": [f"http://{edge.node}"],
                              "origin_host": edge.node}]})
    with counting(edge, "misdirected", 1):
        assert edge.get("/v1/status").status == 403
    assert [edge.ask(CHANGES[0], "POST", token).status for token in (None, edge.token)] == [403] * 2
    edge.rewrite({"admin": {"listen": "127.0.0.1:1"}})
    assert "needs a restart" in edge.berth.ctl("reload", check=False).stderr


@pytest.mark.parametrize("admin, says", [
    ({"listen": "9180"}, "127.0.0.1:9180"), ({"listen": "cache.example:1"}, "127.0.0.1:9180"),
    ({"listen": None}, "there is none"), ({"token_file": "absent"}, "cannot read"),
    ({"listen": "0.0.0.0:8080"}, "serves clients too")])
@pytest.mark.once
def test_a_wrong_admin_section_is_named(edge, lab, admin, says):
    with pytest.raises(LabError, match=rf"(?s)status 2 .* admin\.\w+: .*{says}"):
        WatchedEdge(lab, {"admin": admin, "sockets": [{"address": "127.0.0.1", "http": 8080}]},
                    edge.wire)


def test_a_crowd_keeps_out_neither_health_checks_nor_a_scrape_of_many_tenants(lab):
    edge = WatchedEdge(lab, {"tenants": [{"name": f"t{number}"} for number in range(1024)]})
    crowd = [edge.dial() for _ in range(100)]
    for connected in crowd[-4:]:
        connected.sendall(b"GET /metrics HTTP/1.1\r\n\r\n" * 3)  # and never reads
    assert crowd[0].recv(1) == b""
    assert edge.ask("/healthz").status in (200, 503)
    values = samples(edge)
    assert values['berth_tenant_requests_total{tenant="t1023"}'] == 0
    assert values["berth_admin_shed_total"] + values["berth_admin_timeouts_total"] >= 36
    wait_until(lambda: edge.admin_counter("connections") <= 64, "the bound on connections")
    for connected in crowd:
        connected.close()
    wait_until(lambda: edge.admin_counter("connections") == 0, "the connections to go")


@needs("prometheus")
@pytest.mark.once
def test_prometheus_scrapes_it(edge, prometheus):
    def query(expression: str) -> list:
        answer = edge.wire.server.run("curl", "--silent", "--fail", "--data-urlencode",
                                      f"query={expression}", f"http://{prometheus}/api/v1/query",
                                      check=False)
        return json.loads(answer.stdout)["data"]["result"] if answer.returncode == 0 else []

    hits = wait_until(lambda: query("last_over_time(berth_tenant_hits_total[1h]) > 0"),
                      "a scrape", 300)
    assert [(row["metric"]["tenant"], row["value"][1]) for row in hits] == [(ODD_NAME, "2")]
    median = query("histogram_quantile(0.5, "
                   "last_over_time(berth_tenant_response_seconds_bucket{result='miss'}[1h])) > 0")
    assert [row["metric"]["tenant"] for row in median] == [ODD_NAME]


@pytest.mark.once
def test_a_head_that_trickles_in_is_cut_off(edge, dawdler):
    def is_closed() -> bool:
        try:
            dawdler.sendall(b"x")
        except ConnectionError:
            return True
        return False

    wait_until(is_closed, "the end of the connection", 120)
    assert edge.admin_counter("timeouts") >= 1
