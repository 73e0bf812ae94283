"""Fixtures for the end-to-end tests. docs/contributing.md shows their use."""

import resource
from typing import Iterator

import pytest

from harness import DRIVER, PROTOCOL, PROTOCOLS, WORKERS, Edge
from lab import Config, Lab, namespaces_available, reserve_hugepages

HUGEPAGE_BYTES = 1 << 30
CROWDED_BYTES = 4 << 20


def pytest_report_header() -> str:
    return f"driver: {DRIVER}, workers: {WORKERS}, protocol: {PROTOCOL}"


def suits_protocol(item: pytest.Item) -> bool:
    mark = item.get_closest_marker("protocols")
    return PROTOCOL in (mark.args if mark else ["http"])


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    if PROTOCOL not in PROTOCOLS:
        raise pytest.UsageError(f"BERTH_PROTOCOL must be one of {', '.join(PROTOCOLS)}")
    config.hook.pytest_deselected(items=[item for item in items if not suits_protocol(item)])
    items[:] = filter(suits_protocol, items)
    for item in items:
        bypass, root = item.get_closest_marker("bypass"), item.get_closest_marker("root")
        if (bypass or root) and not namespaces_available():
            item.add_marker(pytest.mark.skip(reason="needs root, for network namespaces"))
        elif bypass and DRIVER == "sockets":
            item.add_marker(pytest.mark.skip(reason="needs a DPDK port"))


@pytest.fixture(scope="session", autouse=True)
def machine() -> Iterator[None]:
    """Hugepages, where they can be had, and descriptors for tests with many clients."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with Lab() as session_lab:
        reserve_hugepages(session_lab, HUGEPAGE_BYTES)
        yield


@pytest.fixture
def lab() -> Iterator[Lab]:
    """For a test that builds its own network or daemon: `Edge(lab, config)`."""
    with Lab() as test_lab:
        yield test_lab


@pytest.fixture(scope="module")
def module_lab() -> Iterator[Lab]:
    with Lab() as shared_lab:
        yield shared_lab


@pytest.fixture(scope="module")
def edge(module_lab: Lab, request: pytest.FixtureRequest) -> Edge:
    """One daemon for the whole module, with the module's CONFIG if it has one."""
    config: Config = getattr(request.module, "CONFIG", {})
    return Edge(module_lab, config)


@pytest.fixture
def path(request: pytest.FixtureRequest) -> str:
    """A URL path that no other test of the module uses. The module's daemon is left with room for
    it, since a full cache need not keep a newcomer."""
    if "edge" in request.fixturenames:
        berth = request.getfixturevalue("edge").berth
        for tenant in berth.api("/v1/status")["tenants"]:
            if tenant["used_bytes"] > CROWDED_BYTES:
                berth.api("/v1/purge", {"tenant": tenant["name"]})
    name = "".join(c if c.isascii() and c.isalnum() else "-" for c in request.node.name[:60])
    return f"/{name}-{request.session.items.index(request.node)}"
