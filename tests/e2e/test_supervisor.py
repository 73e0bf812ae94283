"""What the daemon tells a service manager, over a real datagram socket."""

import signal

import pytest

from harness import Edge
from harness.stalls import first_worker, thread_held
from lab import Wire, wait_until
from lab.service import Notifications

pytestmark = pytest.mark.once


def supervised(lab, config=None, **environment):
    address = str(lab.directory / "notify")
    manager = Notifications(lab, address)
    edge = Edge(lab, config, Wire(lab, "sockets"), workers=1,
                env={"NOTIFY_SOCKET": address, "WATCHDOG_USEC": "80000", **environment})
    wait_until(lambda: manager.values("READY") == ["1"], "READY=1")
    return edge, manager


def wait_for_status(manager, start):
    wait_until(lambda: manager.values("STATUS")[-1].startswith(start), f"the status {start!r}")


def wait_for_feeding(manager):
    before = len(manager.values("WATCHDOG"))
    wait_until(lambda: len(manager.values("WATCHDOG")) >= before + 3, "the watchdog to be fed")


def test_it_reports_its_start_and_stop_and_asks_for_time_by_the_caches_size(lab):
    edge, manager = supervised(lab, {"cache": {"size": "40MiB"}})
    assert manager.lines[:3] == ["STATUS=starting", "EXTEND_TIMEOUT_USEC=92000000", "READY=1"]
    assert edge.berth.process.stop(signal.SIGTERM) == 0
    wait_until(lambda: manager.values("STOPPING"), "STOPPING=1")
    assert manager.lines[-3:] == ["STOPPING=1", "STATUS=stopping", "EXTEND_TIMEOUT_USEC=92000000"]


def test_the_watchdog_is_fed_through_a_drain_but_not_while_a_worker_is_stalled(lab):
    edge, manager = supervised(lab)
    edge.berth.ctl("drain")
    wait_for_status(manager, "draining")
    wait_for_feeding(manager)
    edge.berth.ctl("drain", "--cancel")

    with thread_held(first_worker(edge.berth.process.pid)):
        wait_for_status(manager, "worker 0 has stalled")
        fed, said = len(manager.values("WATCHDOG")), len(manager.values("STATUS"))
        wait_until(lambda: len(manager.values("STATUS")) >= said + 2, "later ticks")
        assert len(manager.values("WATCHDOG")) == fed
    wait_for_feeding(manager)
    wait_for_status(manager, "serving")
    assert "watchdog is no longer fed" in edge.berth.process.log


def test_a_refused_reload_shows_in_the_status_and_stays_text(lab):
    edge, manager = supervised(lab, WATCHDOG_PID="1")
    edge.berth.config_path.write_text('"x\\nSTOPPING=1\\n": 1\n')
    edge.berth.process.send_signal(signal.SIGHUP)
    wait_for_status(manager, "serving; the last reload failed: ")
    assert not manager.values("STOPPING")
    assert not manager.values("WATCHDOG")  # which is another process's


def test_the_socket_may_be_abstract(lab):
    wire, name = Wire(lab, "sockets"), lab.directory.name
    with wire.server.entered():
        manager = Notifications(lab, f"\0{name}")
    Edge(lab, wire=wire, env={"NOTIFY_SOCKET": f"@{name}"})
    wait_until(lambda: manager.values("READY"), "READY=1")


def test_it_serves_without_a_manager_or_a_folder_for_telemetry_and_says_so(lab):
    edge = Edge(lab, env={"NOTIFY_SOCKET": str(lab.directory / "absent"),
                          "RUNTIME_DIRECTORY": str(lab.directory / "absent")})
    edge.origin.serve("/", b"served")
    assert edge.get("/").body == b"served"
    assert "cannot reach the service manager" in edge.berth.process.log
    assert "there is no telemetry socket: cannot make" in edge.berth.process.log
