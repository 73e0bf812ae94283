"""tools/run, as a new user meets it."""

import re
import shlex
import shutil
import signal
from pathlib import Path
from typing import Optional

import pytest

from demo.scene import HUGEPAGE_BYTES, borrow_hugepages
from lab import HOST, Lab, Process, hugepages, program

ROOT = Path(__file__).resolve().parents[2]
RUN = ROOT / "tools" / "run"
NOBODY = 65534

pytestmark = pytest.mark.once


def start(lab: Lab, *words: object, root: Path = ROOT, build: Optional[Path] = None,
          user: Optional[int] = None) -> tuple[Process, Path]:
    """Returns the process, and the folder for its temporary files."""
    temporary = lab.folder("tmp")
    temporary.chmod(0o777)
    env = {"BERTH_BUILD": str(build or program("berth").parent), "TMPDIR": str(temporary)}
    return lab.start(HOST, root / "tools" / "run", *words, user=user, env=env), temporary


def suggested(demo: Process, name: str) -> list[str]:
    line = next(line for line in demo.log.splitlines() if re.match(rf"  .*\b{name} ", line))
    return [word for word in shlex.split(line) if word != "sudo"]


def assert_dashboard_is_on_the_host(demo: Process) -> None:
    address, token = re.findall(r"dashboard is at (http://127.0.0.1:\d+/)#token=(\w+)", demo.log)[0]
    curl = ["curl", "--silent", "--fail", "--header", f"Authorization: Bearer {token}"]
    assert "<title>Berth" in HOST.run(*curl, address).stdout
    assert '"objects"' in HOST.run(*curl, f"{address}v1/popular").stdout


def assert_nothing_is_left(demo: Process, temporary: Path) -> None:
    assert demo.wait() == 0, demo.log
    assert "Traceback" not in demo.log and not list(temporary.iterdir())
    for lab_name in set(re.findall(r"berth-\w{8}", demo.log)):
        assert not list(Path("/run/netns").glob(f"{lab_name}*"))
    for environ in Path("/proc").glob("[0-9]*/environ"):
        try:
            assert f"TMPDIR={temporary}\0".encode() not in environ.read_bytes()
        except OSError:
            pass  # it has ended meanwhile, or is another user's


@pytest.mark.root
def test_the_demo_hits_moves_slots_and_ends_on_ctrl_c(lab: Lab) -> None:
    demo, temporary = start(lab)
    demo.wait_for_log(r" [1-9][\d.]*% hits +[1-9]\d* slots moved", timeout=600)
    assert "through DPDK's" in demo.log
    curl = suggested(demo, "curl")
    assert "fwd=uri-miss" in HOST.run(*curl).stdout
    again = HOST.run(*curl).stdout
    assert again.startswith("HTTP/2 200") and "berth; hit" in again
    assert "video" in HOST.run(*suggested(demo, "berthctl")).stdout
    assert_dashboard_is_on_the_host(demo)
    demo.send_signal(signal.SIGINT)
    assert_nothing_is_left(demo, temporary)
    assert "Served" in demo.log


@pytest.mark.root
def test_without_root_it_says_so_and_uses_loopback(lab: Lab) -> None:
    root = lab.folder("checkout")  # the real one may lie where that user cannot go
    shutil.copytree(ROOT / "tools", root / "tools")
    for name in ("berth", "berthctl", "berth-replay"):
        shutil.copy(program(name), root)
    demo, temporary = start(lab, root=root, build=root, user=NOBODY)
    demo.wait_for_log(r" [1-9][\d,]* requests/s", timeout=600)
    assert_dashboard_is_on_the_host(demo)
    demo.send_signal(signal.SIGTERM)
    assert_nothing_is_left(demo, temporary)
    assert "Without root" in demo.log and "http://127.0.0.1:" in demo.log
    assert re.search(r"Served [1-9][\d,]* requests", demo.log)


def test_the_demo_ends_after_its_duration(lab: Lab) -> None:
    demo, temporary = start(lab, "--duration", "0.1s")
    demo.wait_for_log("^Served", timeout=600)
    assert_nothing_is_left(demo, temporary)


@pytest.mark.parametrize("kernel_has_them", [True, False])
def test_hugepages_are_announced_and_given_back(lab: Lab, monkeypatch: pytest.MonkeyPatch,
                                                capsys: pytest.CaptureFixture[str],
                                                kernel_has_them: bool) -> None:
    pool = lab.folder("pool") / "hugepages"  # the machine's own is in use by other tests
    if kernel_has_them:
        pool.mkdir()
        (pool / "nr_hugepages").write_text("7")
        (pool / "resv_hugepages").write_text("7")
        (pool / "free_hugepages").symlink_to("nr_hugepages")
    monkeypatch.setattr(hugepages, "POOL", pool)
    with Lab() as demo_lab:
        borrow_hugepages(demo_lab)
        assert hugepages.free_hugepage_bytes() == (HUGEPAGE_BYTES if kernel_has_them else 0)
    said = capsys.readouterr().out
    assert ("Reserved" in said, "Warning" in said) == (kernel_has_them, not kernel_has_them)
    assert not kernel_has_them or (pool / "nr_hugepages").read_text() == "7"


def test_a_configuration_is_run_for_the_duration(lab: Lab) -> None:
    config = lab.folder("config") / "my site.yaml"
    config.write_text(f"""
        sockets: [{{address: 127.0.0.1, http: {HOST.free_port()}}}]
        cache: {{size: 8MiB}}
        admin: {{socket: admin.sock}}
        tenants: [{{name: a, hosts: [a.example], origins: ["http://127.0.0.1:9"]}}]
    """)
    for seconds in (1, 5, 30):  # the start counts too, and may be slow
        daemon, _ = start(lab, config, f"--duration={seconds}")
        status = daemon.wait(600)
        if "berth: ready" in daemon.log:
            break
    assert status == 0 and "berth: ready" in daemon.log, daemon.log


@pytest.mark.parametrize("words, named", [
    (["--duration", "soon"], "soon"), (["--duration", "0s"], "0s"), (["--duration"], "--duration"),
    (["--fast"], "--fast"), (["absent.yaml"], "absent.yaml"),
])
def test_wrong_usage_is_named(words: list[str], named: str) -> None:
    result = HOST.run(RUN, *words, check=False)
    assert result.returncode == 2 and named in result.stderr
