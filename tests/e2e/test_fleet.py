"""Three DPDK nodes behind real BIRD and real HAProxy, on the files in packaging/fleet."""

import json
import signal
from pathlib import Path

import pytest

from lab import HOST, Lab, program, wait_until
from lab.anycast import AnycastFleet
from lab.balancer import BalancedFleet
from lab.fleet import CLIENT, CLIENT6, SERVICE, SERVICE6, SHIPPED, TENANT_HOST

pytestmark = [pytest.mark.root, pytest.mark.once]

TOOLS = Path(__file__).resolve().parents[2] / "tools"
FILM = "/object/3000000/film"
# A busy machine must not make HAProxy give a node up, or take a request elsewhere.
PATIENT = {"timeout check 1s": "timeout check 60s", "timeout connect 1500ms": "timeout connect 60s",
           "tcp-ut 10s": "tcp-ut 60s", "inter 500ms fall 2 rise 4": "inter 500ms fall 8 rise 1"}


@pytest.fixture(scope="class")
def class_lab():
    with Lab() as shared_lab:
        yield shared_lab


def downloads_on_every_node(fleet, service):
    found = {}
    while len(found) < len(fleet.nodes):
        download = fleet.begin_get(FILM, service)
        if found.setdefault(fleet.node_of(download), download) is not download:
            download.close()
    return list(found.values())


class TestAnycast:
    @pytest.fixture(scope="class")
    def shared(self, class_lab):
        return AnycastFleet(class_lab, is_patient=True)

    @pytest.fixture
    def fleet(self, shared):
        shared.wait_for_routes(shared.nodes)
        return shared

    def test_a_drain_moves_new_flows_and_no_others(self, fleet):
        downloads = [download for service in (SERVICE, SERVICE6)
                     for download in downloads_on_every_node(fleet, service)]
        drained, *others = fleet.nodes
        drained.drain()
        fleet.wait_for_routes(others)
        fleet.pin_flows()  # again, which must disturb nothing
        for service in SERVICE, SERVICE6:
            assert drained not in {fleet.served_by(address=service) for _ in range(15)}
        assert drained.berth.api("/v1/drain")["connections"] >= 2
        content = fleet.from_origin(FILM)
        assert all(download.read() == content for download in downloads)
        fleet.announcers[drained].wait_for_log("withdrawn: 503")
        drained.drain(False)
        assert not any(node.berth.counters()["net_address_conflicts"] for node in fleet.nodes)

    def test_each_node_hears_of_a_small_mtu(self, fleet):
        def reductions():
            return [node.berth.counters()["tcp_path_mtu_reductions"] for node in fleet.nodes]

        content = fleet.from_origin(FILM)
        fleet.downlink.set_link("mtu", 1300)
        for service in SERVICE, SERVICE6:
            before = reductions()
            assert all(download.read() == content
                       for download in downloads_on_every_node(fleet, service))
            assert all(now > then for now, then in zip(reductions(), before))
        fleet.downlink.set_link("mtu", 1500)

    def test_a_killed_node_is_withdrawn_until_it_is_back(self, fleet):
        killed, *others = fleet.nodes
        killed.berth.process.stop(signal.SIGKILL)
        fleet.wait_for_routes(others)
        assert {fleet.served_by() for _ in range(15)} <= set(others)
        killed.berth.start()
        fleet.wait_for_routes(fleet.nodes)
        wait_until(lambda: fleet.served_by() is killed)

    def test_a_hung_daemon_or_a_dead_announcer_is_withdrawn(self, fleet):
        hung, orphan, healthy = fleet.nodes
        for node in hung, orphan:
            fleet.start_announcer(node, "--timeout=1", "--lease=2")
            fleet.announcers[node].wait_for_log("announced")
        hung.berth.process.send_signal(signal.SIGSTOP)
        fleet.announcers[orphan].stop(signal.SIGKILL)
        fleet.wait_for_routes([healthy])
        fleet.announcers[hung].wait_for_log("withdrawn: no answer")
        hung.berth.process.send_signal(signal.SIGCONT)
        for node in hung, orphan:
            fleet.start_announcer(node)

    def test_unpinning_leaves_nothing_on_the_router(self, shared):
        shared.pin_flows(False)
        for words in ("nft", "list", "tables"), ("ip", "rule"), ("ip", "-6", "rule"):
            assert not {"berth", "fwmark"} & set(shared.router.run(*words).stdout.split())
        shared.pin_flows()


class TestHaproxy:
    @pytest.fixture(scope="class")
    def fleet(self, class_lab):
        return BalancedFleet(class_lab, edits=PATIENT,
                             config={"access_log": {"path": "access.log", "format": "json"}})

    @staticmethod
    def logged(fleet, target):
        def find():
            texts = [(node.berth.folder / "access.log").read_text() for node in fleet.nodes]
            return [line for text in texts for line in text.split("\n")[:-1] if target in line]

        return json.loads(wait_until(find, "the access log")[0])

    def test_a_url_has_one_node_and_only_a_drained_nodes_urls_move(self, fleet):
        def homes():
            return [fleet.served_by(f"/object/100/shard?id={number}") for number in range(60)]

        before = homes()
        assert set(before) == set(fleet.nodes) and homes() == before
        assert sum(node.berth.tenant("video")["hits"] for node in fleet.nodes) == len(before)

        download = fleet.begin_get(FILM)
        drained = fleet.node_of(download)
        drained.drain()
        wait_until(lambda: not fleet.is_up(drained), "HAProxy to notice", 90)
        assert [old is not new for old, new in zip(before, homes())] == [
            old is drained for old in before]
        assert download.read() == fleet.from_origin(FILM)
        drained.drain(False)
        wait_until(lambda: fleet.is_up(drained), "HAProxy to notice", 90)
        assert homes() == before

    def test_https_ends_at_haproxy_and_is_still_https(self, fleet):
        target = "/object/100/secure"
        heads = [fleet.client.run("curl", "-sSf", version, "-D-", "-o/dev/null", "--cacert",
                                  fleet.authority.path, "--resolve", f"{TENANT_HOST}:443:{SERVICE}",
                                  f"https://{TENANT_HOST}{target}").stdout
                 for version in ("--http1.1", "--http2")]
        assert ["; hit" in head for head in heads] == [False, True]
        line = self.logged(fleet, target)
        assert (line["client"], line["url"]) == (CLIENT, f"https://{TENANT_HOST}{target}")

    @pytest.mark.parametrize("version", ["send-proxy-v2-ssl", "send-proxy"])
    def test_nodes_see_the_clients_address(self, fleet, version):
        fleet.restart_haproxy({**PATIENT, "send-proxy-v2-ssl": version})
        for service, client in (SERVICE, CLIENT), (SERVICE6, CLIENT6):
            target = f"/object/100/{version}/{client}/"
            fleet.served_by(target, service)
            line = self.logged(fleet, target)
            assert (line["client"], line["url"]) == (client, f"http://{TENANT_HOST}{target}")


def test_the_command_runs_a_fleet_and_removes_it():
    output = HOST.run(TOOLS / "fleet", "--haproxy", "--duration", "1s",
                      "--build", program("berth").parent).stdout
    assert output.count("% hits") == 3 and output.endswith("is removed.\n")
    client = output.split("ip netns exec ")[1].split()[0]
    assert client.partition("-client")[0] not in HOST.run("ip", "netns").stdout


@pytest.mark.parametrize("words", [
    ["berth-announce", "--port"], ["berth-announce", "--port=70000"], ["berth-announce", "x"],
    ["berth-announce", "--lease", "1"], ["berth-announce", "--address", "a/b"],
    ["berth-pin-flows"], ["berth-pin-flows", "--service", SERVICE],
    ["berth-pin-flows", "--service", SERVICE, "node1"], ["berth-pin-flows", "--off", SERVICE],
], ids=" ".join)
def test_the_scripts_refuse_wrong_usage(module_lab, words):
    result = module_lab.namespace("usage").run(SHIPPED / words[0], *words[1:], check=False)
    assert result.returncode == 2 and "see --help" in result.stderr


def test_sizing_recovers_the_costs_behind_a_report(tmp_path):
    def rate(request, byte, size):
        return {"rate": 2e9 / (request + byte * size), "server_cpu": 1}

    rows = {"tls-full": {"berth": rate(400_000, 0, 0)}, "misses": {"berth": rate(50_000, 0, 0)}}
    for name, size in ("1k", 1024), ("32k", 32768):
        rows[name] = {"berth-memif": rate(700, 0.5, size), "berth-sockets": rate(9000, 0.25, size)}
        rows[f"https-{name}"] = {"berth-sockets": rate(12_000, 1.25, size)}
    report = tmp_path / "bench.json"
    report.write_text(json.dumps(
        {"rows": rows, "readings": {"cycles": {"value": 1512, "detail": "at 2.00 GHz"}}}))
    projection = json.loads(HOST.run(TOOLS / "bench-fleet", "--sizing", report, "--json").stdout)
    assert projection["costs"] == pytest.approx(
        {"hertz": 2e9, "request": 1000, "byte": 0.5, "tls_request": 3000, "tls_byte": 1,
         "handshake": 400_000, "miss_request": 50_000, "miss_byte": 0.25})
    # 11,220 responses of 1 MiB a second, at 525,288 cycles each, are 4.2 workers at 70%.
    assert projection["node"][0]["workers_for_hits"] == 5

    report.write_text(json.dumps({"rows": rows}))
    assert "lacks a figure" in HOST.run(TOOLS / "bench-fleet", "--sizing", report,
                                        check=False).stderr
