"""Opening ports: what goes wrong is said once and clearly, and nothing is left behind."""

import json
import os
import re
import shutil
import signal

import pytest

from harness import Edge
from lab import Berth, Wire, cores, program, wait_until

pytestmark = [pytest.mark.root, pytest.mark.once]

NOBODY = 65534


def configuration(wire, **port_keys):
    return {**wire.listeners(**port_keys), "cores": cores(1),
            "cache": {"size": "16MiB", "hugepages": "off"},
            "tenants": [{"name": "a", "hosts": ["a.example"], "origins": ["http://127.0.0.1:9"]}]}


def expect_refusal(lab, wire, config, message, *eal, user=None):
    folder = lab.folder("refused")
    os.chown(folder, user or 0, user or 0)
    (folder / "berth.yaml").write_text(
        json.dumps({**config, "admin": {"socket": str(folder / "admin.sock")}}))
    daemon = shutil.copy(program("berth"), folder) if user else program("berth")
    result = wire.server.run("env", f"RUNTIME_DIRECTORY={folder}", daemon,
                             "-c", folder / "berth.yaml", "--", *eal, user=user, check=False)
    assert result.returncode in (1, 2) and result.stdout == ""
    assert re.fullmatch(f"berth: .*{message}.*\n", result.stderr), result.stderr


@pytest.fixture(scope="module")
def wire(module_lab):
    return Wire(module_lab, "af_xdp")


@pytest.mark.parametrize("port_keys, message", [
    ({"device": "net_af_xdp0,iface=absent0"}, "no interface named absent0; `ip link`"),
    ({"device": "net_af_xdp0,iface=server0,queue_count=9"}, "queue count 9.*check its arguments"),
    ({"device": "net_af_packet0,iface=server0,colour=red"}, "check its arguments"),
    ({"device": "net_nothing0"}, "give a PCI address"),
    ({"device": "ffff:ff:1f.7"}, "no PCI device ffff:ff:1f.7"),
    ({"mtu": 3000}, "server0 has an MTU of 1500"),
])
def test_a_wrong_port_gives_one_message(lab, wire, port_keys, message):
    expect_refusal(lab, wire, configuration(wire, **port_keys), message)


def test_what_the_machine_lacks_gives_one_message(lab, wire):
    config = configuration(wire)
    expect_refusal(lab, wire, config, "no permission.*run as root", user=NOBODY)
    expect_refusal(lab, wire, {**config, "cores": {"workers": [1000]}}, "CPU 1000")
    expect_refusal(lab, wire, {**config, "cache": {"size": "512GiB", "hugepages": "require"}},
                   "vm.nr_hugepages")
    expect_refusal(lab, wire, config, "too little memory", "-m", 8)
    expect_refusal(lab, wire, config, "--colour.*check the EAL arguments", "--colour")


def has_xdp_program(wire):
    return "xdp" in json.loads(wire.server.run("ip", "-json", "link", "show", "server0").stdout)[0]


def test_an_interface_is_kept_from_a_second_daemon_and_taken_over_after_a_crash(lab):
    wire = Wire(lab, "af_xdp")
    first = Berth(lab, wire.server, configuration(wire))
    expect_refusal(lab, wire, configuration(wire), "server0 is in use by another Berth")
    wire.client.run("ping", "-c", 1, "-w", 20, wire.address)
    first.process.stop(signal.SIGKILL)

    second = Berth(lab, wire.server, configuration(wire))
    wire.client.run("ping", "-c", 1, "-w", 20, wire.address)
    assert has_xdp_program(wire)
    assert second.process.stop() == 0
    assert not has_xdp_program(wire)
    assert not re.search("libbpf|libxdp|EAL|dpdk", second.process.log), second.process.log


def test_a_peer_that_leaves_checksums_unfinished_is_explained(lab):
    wire = Wire(lab, "af_packet")
    wire.client.run("ethtool", "-K", wire.client_end.name, "tx", "on")
    edge = Edge(lab, wire=wire)
    lab.start(wire.client, "curl", "--max-time", 5, wire.url())
    wait_until(lambda: edge.counter("net_drop_tcp_checksum") > 0, "a wrong checksum")
    assert "ethtool -K PEER tx off" in edge.berth.process.log
