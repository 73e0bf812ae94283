"""A tenant's hosts and rules, and that they bind no other tenant."""

import pytest

from harness import PROTOCOLS
from lab import wait_until

pytestmark = pytest.mark.protocols(*PROTOCOLS)

CONFIG = {"tenants": [
    {"name": "ruled", "hosts": ["Ruled.Example", "*.ruled.example"],
     "ignore_query": ["token", "utm_*"], "never_cache": ["/account/*", "*.m3u8"], "lifetime": "1h"},
    {"name": "plain"},
    {"name": "renamed", "origin_host": "backend.example:8080"},
    {"name": "brief", "lifetime": "1s"},
]}


@pytest.mark.parametrize("host, status", [
    ("ruled.example", 200), ("RULED.example.:80", 200), ("x.ruled.example", 200),
    ("x.y.ruled.example", 200), ("xruled.example", 421), ("ruled.example.net", 421)])
def test_hosts_match_in_any_case_and_below_a_wildcard(edge, path, host, status):
    edge.origin.serve(path, b"x")
    assert edge.get(path, host=host).status == status


def test_a_tenants_hosts_do_not_share_objects(edge, path):
    edge.origin.serve(path, b"x")
    assert not edge.get(path, host="x.ruled.example").hit
    assert not edge.get(path, host="y.ruled.example").hit
    assert edge.get(path, host="X.ruled.example").hit


def test_the_clients_host_goes_upstream_unless_the_tenant_sets_another(edge, path):
    edge.origin.serve(path, b"x")
    edge.get(path, host="plain.example")
    edge.get(path, host="renamed.example")
    assert [request.headers.all("Host") for request in edge.origin.requests(path)] == [
        ["plain.example"], ["backend.example:8080"]]
    assert edge.get(path, host="renamed.example").hit


@pytest.mark.parametrize("first, second, is_same", [
    ("?id=1&token=a", "?id=1&token=b", True),
    ("?token=a&id=1&utm_source=x", "?id=1", True),
    ("?token=a", "", True),
    ("?id=1&token", "?utm_=&id=1", True),
    ("?id=1&token=a", "?id=2&token=a", False),
    ("?mytoken=a", "?mytoken=b", False),
    ("?tokens=a", "?tokens=b", False),
    ("?id=token=a", "?id=token=b", False),
])
def test_ignored_parameters_leave_the_key_but_reach_the_origin(edge, path, first, second, is_same):
    edge.origin.serve(path, b"x")
    edge.get(path + first)
    assert edge.origin.requests(path)[0].target == path + first
    assert edge.get(path + second).hit == is_same


@pytest.mark.parametrize("target, is_cached", [
    ("/account/", False), ("/account/a/b", False), ("/live/index.m3u8", False),
    ("/live/other.m3u8?t=1", False), ("/accounts", True), ("/x/account/a", True),
    ("/index.m3u8.bak", True), ("/page?next=.m3u8", True)])
def test_paths_that_are_never_cached(edge, target, is_cached):
    edge.origin.serve(target.partition("?")[0], b"x")
    assert edge.get(target).body == b"x"
    assert edge.get(target).hit == is_cached


def test_a_lifetime_applies_to_responses_that_state_none(edge, path):
    edge.origin.serve(path, b"x", {})
    edge.get(path)
    again = edge.get(path)
    assert again.hit and 3500 < int(again.cache_status["ttl"]) <= 3600


def test_a_lifetime_ends(edge, path):
    edge.origin.serve(path, b"old", {})
    edge.get(path, host="brief.example")
    edge.origin.serve(path, b"new", {})
    wait_until(lambda: edge.get(path, host="brief.example").body == b"new", "the copy to expire")


@pytest.mark.parametrize("directive", ["max-age=0", "no-store", "no-cache", "private"])
def test_a_lifetime_does_not_overrule_the_origin(edge, path, directive):
    edge.origin.serve(path, b"x", {"Cache-Control": directive})
    edge.get(path)
    assert not edge.get(path).hit


def test_rules_bind_only_their_tenant(edge, path):
    edge.origin.serve(path + ".m3u8", b"x")
    edge.origin.serve(path, b"x", {})
    targets = [path + ".m3u8?token=a", path + ".m3u8?token=a", path + ".m3u8?token=b", path, path]
    assert [edge.get(target, host="plain.example").hit for target in targets] == [
        False, True, False, False, False]
