"""Starting, checking and stopping the daemon."""

import json
import re
import signal
from pathlib import Path

import pytest

from harness import Edge, pattern
from lab import HOST, Berth, Config, Lab, Wire, program, wait_until

pytestmark = pytest.mark.once

MINIMAL = """\
sockets: [{address: 127.0.0.1, http: 8080}]
tenants:
  - name: video
    hosts: [Video.Example]
    origins: ["http://127.0.0.1:9000"]
"""


def berth(*words: object):
    return HOST.run(program("berth"), *words, check=False)


@pytest.fixture
def wire(lab: Lab) -> Wire:
    return Wire(lab, "sockets")


@pytest.fixture
def config(lab: Lab, wire: Wire) -> Config:
    return {**wire.listeners(), "cache": {"size": "1MiB"},
            "admin": {"socket": str(lab.directory / "admin.sock")},
            "tenants": [{"name": "a", "hosts": ["a.example"], "origins": ["http://127.0.0.1:9"]}]}


def failure_of(lab: Lab, wire: Wire, config: Config, *eal: str) -> str:
    """The one line that a daemon prints when it cannot start."""
    file = lab.folder("failing") / "berth.yaml"
    file.write_text(json.dumps(config))
    result = wire.server.run(program("berth"), "-c", file, "--", *eal, check=False, timeout=60)
    lines = [line for line in result.stderr.splitlines() if not line.startswith("berth: warning")]
    assert result.returncode == 1 and len(lines) == 1 and not result.stdout, result
    return lines[0]


@pytest.mark.parametrize("name", ["berth", "berthctl"])
def test_help_and_version(name):
    assert HOST.run(program(name), "--help").stdout.startswith(f"Usage: {name} ")
    assert re.fullmatch(rf"{name} \d+\.\d+\.\d+\n", HOST.run(program(name), "--version").stdout)


@pytest.mark.parametrize("words, says", [
    ([], "-c FILE"), (["-c"], "needs a value"), (["berth.yaml"], "follows -c"),
    (["-c", "x", "--daemon"], "--daemon"), (["-c", "/nonexistent.yaml"], "No such file"),
    (["-c", "/"], "Is a directory"), (["-c", "/dev/zero"], "4 MiB")])
def test_wrong_usage_exits_2(words, says):
    result = berth(*words)
    assert result.returncode == 2 and says in result.stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_check_says_what_a_file_amounts_to_and_starts_nothing(tmp_path, encoding):
    file = tmp_path / "berth.yaml"
    file.write_text(MINIMAL + "cache: {size: 1 GB}\nadmin: {socket: s}\n", encoding, newline="\r\n")
    result = berth("-c", file, "--check")
    assert (result.returncode, result.stderr) == (0, "")
    assert "listeners: 127.0.0.1:8080\n" in result.stdout
    assert "cache: 1 GiB in 1024 slots of 1 MiB, divided by guided-sarsa\n" in result.stdout
    assert "video: 1024 slots; hosts video.example; origins 127.0.0.1:9000\n" in result.stdout
    assert list(tmp_path.iterdir()) == [file]


@pytest.mark.parametrize("options", [["--check"], []])
def test_a_wrong_configuration_is_one_line_and_exits_2(tmp_path, options):
    file = tmp_path / "berth.yaml"
    file.write_text(MINIMAL + "    wieght: 2\n")
    result = berth("-c", file, *options)
    assert result.returncode == 2
    assert result.stderr == (f"berth: error: {file}:6: tenants[0].wieght: unknown key; "
                             'did you mean "weight"?\n')


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_a_busy_daemon_with_status_0(lab, number):
    edge = Edge(lab)
    edge.origin.serve("/large", pattern(20 << 20))
    edge.origin.route("/silent", lambda exchange: None)
    stalled, waiting, partial = edge.connect(), edge.connect(), edge.connect()
    stalled.send_request("GET", "/large")
    stalled.read_head()
    waiting.send_request("GET", "/silent")
    partial.send(b"GET / HT")
    wait_until(lambda: edge.origin.requests("/silent"), "the fetch")
    assert edge.berth.process.stop(number) == 0
    assert not edge.berth.socket.exists()


def test_sighup_leaves_it_serving(lab, wire, config):
    daemon = Berth(lab, wire.server, config)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.process.wait_for_log("reloaded")
    assert daemon.tenant("a")["slots"] == 64


def test_a_killed_daemons_socket_is_replaced_and_a_live_ones_is_not(lab, wire, config):
    Berth(lab, wire.server, config).process.stop(signal.SIGKILL)
    assert Path(config["admin"]["socket"]).is_socket()
    daemon = Berth(lab, wire.server, config)
    assert "another daemon is listening" in failure_of(lab, wire, config)
    assert daemon.tenant("a")["slots"] == 64


def test_a_port_in_use_is_one_clear_line(lab, wire, config):
    with wire.server.listen(wire.address, wire.port):
        assert wire.address in failure_of(lab, wire, config)
    assert not Path(config["admin"]["socket"]).exists()


@pytest.mark.root
@pytest.mark.parametrize("driver", ["af_xdp", "af_packet"])
def test_a_missing_device_is_one_clear_line(lab, wire, config, driver):
    config["ports"] = [{"device": f"net_{driver}0,iface=absent0", "addresses": ["198.18.1.2/24"]}]
    assert "absent0" in failure_of(lab, wire, config)


def test_too_few_hugepages_is_one_clear_line(lab, wire, config):
    config["cache"] = {"size": "8TiB", "hugepages": "require", "objects": 1000}
    assert "hugepages" in failure_of(lab, wire, config)


def test_eal_arguments_are_passed_on(lab, wire, config):
    assert "--no-such-option" in failure_of(lab, wire, config, "--no-such-option")
    assert not Berth(lab, wire.server, config, eal=["--no-huge"]).api("/v1/status")["hugepages"]


def test_the_limit_of_open_files_is_raised(lab, wire, config):
    file = lab.directory / "berth.yaml"
    file.write_text(json.dumps(config))
    process = lab.start(wire.server, "prlimit", "--nofile=1024:", program("berth"), "-c", file)
    process.wait_for_log("ready")
    limits = Path(f"/proc/{process.pid}/limits").read_text()
    soft, hard = re.search(r"Max open files +(\d+) +(\d+)", limits).groups()
    assert soft == hard
