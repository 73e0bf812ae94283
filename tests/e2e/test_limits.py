"""Each default limit on size or number, just below it and far above, under a cap on memory."""

import contextlib
import json
import re
import resource
from pathlib import Path

import pytest

from harness import Edge, request_bytes, response_bytes
from harness.crowd import FRESH
from lab import HOST, program, wait_until

pytestmark = pytest.mark.once

KIB, MIB = 1 << 10, 1 << 20
ALLOWANCE = 32 * MIB
FAR = 2 * ALLOWANCE


def memory(edge, field):
    status = Path(f"/proc/{edge.berth.process.pid}/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+) kB", status)[1]) * KIB


@pytest.fixture(scope="module")
def capped(module_lab):
    """The heap cannot grow by more than the allowance; nor may what was reserved at the start."""
    edge = Edge(module_lab, {"limits": {"connections": 500}}, workers=1)
    if "libasan" in Path(f"/proc/{edge.berth.process.pid}/maps").read_text():
        pytest.skip("AddressSanitizer needs memory of its own")
    cap, resident = memory(edge, "VmData") + ALLOWANCE, memory(edge, "VmRSS")
    resource.prlimit(edge.berth.process.pid, resource.RLIMIT_DATA, (cap, cap))
    edge.origin.serve("/", b"hello")
    yield edge
    assert edge.get("/").body == b"hello"
    assert memory(edge, "VmHWM") < resident + ALLOWANCE + 64 * MIB  # the cache, without hugepages


def answer_to_endless(edge, start):
    with edge.connect() as client:
        with contextlib.suppress(ConnectionError):
            client.send(start + b"x" * 100 * KIB)
        response = client.read_response()
        with contextlib.suppress(ConnectionError):
            client.send(b"x" * FAR)
        return response


def test_the_request_target(capped):
    assert capped.get("/?" + "x" * (16 * KIB - 2)).status == 200
    assert answer_to_endless(capped, b"GET /").status == 414


def test_the_request_head(capped):
    bare = len(request_bytes("GET", "/", capped.host, {"Long": ""}))
    assert capped.get("/", {"Long": "x" * (64 * KIB - bare)}).status == 200
    assert answer_to_endless(capped, b"GET / HTTP/1.1\r\nLong: ").status == 431


def test_the_origin_head(capped):
    bare = len(response_bytes(b"", {**FRESH, "Long": ""}))
    capped.origin.route("/below", response_bytes(b"", {**FRESH, "Long": "x" * (128 * KIB - bare)}))
    capped.origin.route("/above", response_bytes(b"", {**FRESH, "Long": "x" * FAR}))
    assert [capped.get("/below").hit for _ in range(2)] == [False, True]
    assert capped.get("/above").status == 502


def test_bodies_have_no_limit(capped):
    body = bytes(FAR)
    capped.origin.route("/echo", lambda exchange: exchange.respond(exchange.body))
    response = capped.request("POST", "/echo", body=body)
    assert response.complete and len(response.body) == FAR


def test_the_variants_of_a_url(capped):
    capped.origin.serve("/varies", b"hello", {**FRESH, "Vary": "Kind"})
    with capped.connect("b.example") as client:
        def hits(count):
            return sum(client.get("/varies", {"Kind": kind}).hit for kind in range(count))

        assert (hits(64), hits(64)) == (0, 64)
        hits(1000)
    assert capped.berth.tenant("b")["objects"] == 64


def test_the_connections(capped):
    wait_until(lambda: capped.counter("http_connections") == 0)
    with contextlib.ExitStack() as stack:
        for number in range(2000):
            assert stack.enter_context(capped.connect()).get("/").status == 200
            if number == 450:
                assert capped.counter("http_shed") == 0
        assert capped.counter("http_connections") <= 500 <= capped.counter("http_shed")


@pytest.mark.parametrize("tenants, size, complaint", [
    (1024, 4 * MIB, None), (30_000, 0, "1024"), (1, 1024 * MIB, "4 MiB")])
def test_the_tenants_and_the_configuration_file(tmp_path, tenants, size, complaint):
    text = json.dumps({"sockets": {"address": "127.0.0.1", "http": 8080}, "tenants": [
        {"name": f"t{n}", "hosts": f"t{n}.example", "origins": "o"} for n in range(tenants)]})
    with (tmp_path / "berth.yaml").open("w") as file:
        file.write((text + "\n#").ljust(min(size, 4 * MIB)))
        file.truncate(size or None)
    result = HOST.run("prlimit", f"--data={256 * MIB}", program("berth"), "--check", "-c",
                      tmp_path / "berth.yaml", check=False)
    assert result.returncode == (2 if complaint else 0), result.stderr
    assert not complaint or complaint in result.stderr
