"""The installed daemon, as its unit runs it: without root, and in a sandbox."""

import contextlib
import json
import os
import re
import signal
from pathlib import Path

import pytest

from lab import HOST, LabError, Wire, free_hugepage_bytes, program, wait_until
from lab.installed import Installed

pytestmark = [pytest.mark.root, pytest.mark.once]

CAPABILITIES = {"CAP_NET_BIND_SERVICE": 10, "CAP_NET_ADMIN": 12, "CAP_NET_RAW": 13,
                "CAP_IPC_LOCK": 14, "CAP_BPF": 39}
MASK = sum(1 << number for number in CAPABILITIES.values())


def meson_install(installed):
    """By way of a folder of the lab's, since the machine may not see the build folder."""
    staged = installed.lab.folder("staged")
    HOST.run("meson", "install", "-C", program("berth").parent, "--no-rebuild", "--destdir", staged)
    installed.unit = "/" + str(next(staged.rglob("berth.service")).relative_to(staged))
    installed.machine.run("cp", "--recursive", "--no-target-directory", staged, "/")


@pytest.fixture(scope="module")
def installed(module_lab):
    if not (program("berth").parent / "packaging/man/berth.8").exists():
        pytest.skip("the man pages are not built, so there is nothing to install")
    bounding = int(re.search(r"CapBnd:\s*(\w+)", Path("/proc/self/status").read_text())[1], 16)
    if bounding & MASK != MASK:
        pytest.skip("this container lacks some of the unit's capabilities")
    wire = Wire(module_lab, "af_xdp")
    try:
        installed = Installed(module_lab, wire, "")
    except LabError as error:
        if "mount:" not in str(error):
            raise
        pytest.skip("the root file system cannot be overlaid")
    meson_install(installed)
    installed.create_user()
    return installed


@contextlib.contextmanager
def running(installed, config=None, changes=None):
    service = installed.service(config, changes)
    try:
        service.start()
        yield service
    finally:
        status = service.process.stop()
    assert status == 0, service.process.log


def on_device(installed, driver):
    return installed.wire.listeners(device=f"net_{driver}0,iface=server0")


def only(*capabilities):
    return {"AmbientCapabilities": list(capabilities), "CapabilityBoundingSet": list(capabilities)}


def expect_miss_and_hit(installed):
    assert "fwd=uri-miss" in installed.fetch()
    assert "; hit" in installed.fetch()


def test_systemd_accepts_the_units(installed):
    result = installed.verify_units()
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")


def test_it_serves_reloads_and_restarts_warm_with_the_units_rights_alone(installed):
    config = {"state_dir": "/var/lib/berth", "access_log": {"path": "/var/log/berth/access.log"}}
    with running(installed, config) as service:
        assert service.status("Uid") != "0" and service.status("NoNewPrivs") == "1"
        assert int(service.status("CapEff"), 16) == MASK
        expect_miss_and_hit(installed)
        assert service.reload().returncode == 0
        installed.machine.write(service.settings["ExecStart"][-1], "tenats: []\n")
        refused = service.reload()
        assert refused.returncode != 0 and 'did you mean "tenants"' in refused.stderr
    with running(installed, config):
        assert "; hit" in installed.fetch()
    assert installed.machine.run("cat", "/var/log/berth/access.log").stdout.count("/object") == 3


def test_logrotate_turns_the_access_log_over(installed):
    machine, log = installed.machine, "/var/log/berth/rotated.log"
    with running(installed, {"access_log": {"path": log}}) as service:
        installed.fetch()
        wait_until(lambda: machine.run("cat", log).stdout, "a line")
        etc = service.settings["ExecStart"][-1].removesuffix("/berth/berth.yaml")
        machine.run("logrotate", "--force", f"{etc}/logrotate.d/berth")
        wait_until(lambda: machine.run("test", "-e", log, check=False).returncode == 0, "a new log")
        installed.fetch()
    assert machine.run("grep", "-c", "/object", log, f"{log}.1").stdout == f"{log}:1\n{log}.1:1\n"


def test_a_crash_leaves_the_interface_free(installed):
    service = installed.service()
    service.start()
    expect_miss_and_hit(installed)
    service.process.stop(signal.SIGKILL)
    wait_until(lambda: "xdp" not in installed.machine.run("ip", "link", "show", "server0").stdout,
               "the XDP program to go")
    with running(installed):
        expect_miss_and_hit(installed)


def test_af_packet_needs_three_capabilities(installed):
    with running(installed, on_device(installed, "af_packet"),
                 only("CAP_NET_RAW", "CAP_NET_ADMIN", "CAP_IPC_LOCK")):
        expect_miss_and_hit(installed)


@pytest.mark.parametrize("missing", CAPABILITIES)
def test_the_unit_has_no_capability_to_spare(installed, missing):
    service = installed.service({"sockets": [{"address": "127.0.0.1", "http": 81}]},
                                only(*CAPABILITIES.keys() - {missing}))
    service.launch()
    try:
        assert service.process.wait() == 1
    finally:
        service.process.stop()
    assert missing in service.process.log and not service.notifications.values("READY")


def test_dpdk_telemetry_answers_unless_it_is_off(installed):
    ask = installed.as_user("dpdk-telemetry.py", "-f", "berth")
    with running(installed) as service:
        installed.fetch()
        answers = installed.machine.run(*ask, stdin="/info\n/ethdev/stats,0\n").stdout
        info, statistics = map(json.loads, answers.splitlines())
        assert info["/info"]["pid"] == service.process.pid
        assert statistics["/ethdev/stats"]["opackets"] > 0
    with running(installed, {"dpdk": {"telemetry": False}}):
        assert "Error connecting" in installed.machine.run(*ask).stdout


def page_files(installed):
    return installed.machine.run("find", "/dev/hugepages", "-type", "f").stdout


@pytest.fixture
def hugepages():
    if free_hugepage_bytes() < 256 << 20:
        pytest.skip("capture needs hugepages")


@pytest.mark.skipif(0 not in os.sched_getaffinity(0), reason="dpdk-dumpcap needs CPU 0")
@pytest.mark.parametrize("driver", ["af_xdp", "af_packet"])
def test_dpdk_dumpcap_captures_both_directions(installed, hugepages, driver):
    machine, file = installed.machine, f"/var/log/berth/{driver}.pcapng"
    with running(installed, {**on_device(installed, driver), "dpdk": {"capture": True}}):
        capture = installed.lab.start(machine, *installed.as_user(
            "dpdk-dumpcap", "--file-prefix=berth", "-p", "-f", "tcp port 80", "-w", file))

        def is_captured():
            installed.fetch()
            text = machine.run("tcpdump", "-n", "-r", file, check=False).stdout
            return "HTTP: GET /object" in text and "HTTP: HTTP/1.1 200" in text

        capture.wait_until(is_captured, "a request and its response")
        assert capture.stop(signal.SIGINT) == 0, capture.log
        assert "; hit" in installed.fetch()
    assert not page_files(installed)


def test_the_hugepages_of_a_crashed_capture_are_freed_by_the_next_start(installed, hugepages):
    service = installed.service({"dpdk": {"capture": True}})
    service.start()
    service.process.stop(signal.SIGKILL)
    assert page_files(installed)
    with running(installed):
        assert not page_files(installed)


def test_capture_says_what_it_lacks(installed):
    service = installed.service({"dpdk": {"capture": True, "file_prefix": "other"}})
    service.launch()
    assert service.process.wait() == 1
    assert "give the user a folder named other" in service.process.log


def test_installing_again_keeps_the_operators_configuration(installed):
    staged = installed.lab.folder("twice")
    config = staged / installed.service().settings["ExecStart"][-1].lstrip("/")
    config.parent.mkdir(parents=True)
    config.write_text("mine")
    HOST.run("meson", "install", "-C", program("berth").parent, "--no-rebuild", "--destdir", staged)
    assert config.read_text() == "mine"
