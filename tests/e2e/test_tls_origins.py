"""HTTPS to origins: nginx, and a scripted one for the ways in which a body can end."""

import contextlib
import socket
import ssl
import threading
from dataclasses import dataclass

import pytest

from harness import DRIVER, Edge, Origin, pattern
from harness.nameserver import start_nameserver
from lab import Authority, Certificate, Lab, Namespace, Nginx, Wire, wait_until
from lab.certificates import EXPIRED

pytestmark = pytest.mark.once

BODY = pattern(3_000_001)
PATIENT = {"limits": {"connect_timeout": "15s"}}


def start_nginx(lab: Lab, namespace: Namespace, certificates: dict[str, Certificate],
                behind: Origin, version: str = "TLSv1.3") -> str:
    """Chooses a certificate by SNI, says what it saw, and passes /relay/ on to `behind`."""
    port = namespace.free_port()
    Nginx(lab, namespace, f"""
        access_log off;
        ssl_protocols {version};
        client_max_body_size 0;
        add_header Seen "$ssl_protocol,$ssl_server_name,$ssl_session_reused,$connection";
    """ + "".join(f"""
        server {{
            listen 127.0.0.1:{port} ssl;
            server_name {name};
            {certificate.nginx}
            location / {{ return 200 hello; }}
            location /last {{ keepalive_timeout 0; return 200 hello; }}
            location /relay/ {{ proxy_pass {behind.url}; }}
        }}""" for name, certificate in certificates.items()), port)
    return f"https://127.0.0.1:{port}"


def start_ender(lab: Lab, namespace: Namespace, certificate: Certificate) -> str:
    """Its bodies end with the connection: after close_notify for /whole, otherwise without."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate.path, certificate.key)
    listener = namespace.listen()
    lab.defer(listener.close)
    lab.defer(lambda: listener.shutdown(socket.SHUT_RDWR))

    def answer(raw: socket.socket) -> None:
        with contextlib.suppress(OSError), context.wrap_socket(raw, server_side=True) as wrapped:
            is_whole = b"/whole" in wrapped.recv(65536)
            wrapped.sendall(b"HTTP/1.1 200 OK\r\nCache-Control: max-age=60\r\n\r\n" + BODY[:50_000])
            if is_whole:
                wrapped.unwrap()

    def serve() -> None:
        with contextlib.suppress(OSError):
            while True:
                answer(listener.accept()[0])

    threading.Thread(target=serve, daemon=True).start()
    return f"https://127.0.0.1:{listener.getsockname()[1]}"


@dataclass
class Site:
    edge: Edge
    behind: Origin

    def seen(self, tenant: str, target: str = "/") -> list[str]:
        """nginx's view: the protocol, the SNI name, r if resumed, and the connection's number."""
        response = self.edge.get(target, host=f"{tenant}.example")
        assert (response.status, response.body) == (200, b"hello"), self.edge.berth.process.log
        return response.headers["Seen"].split(",")


@pytest.fixture(scope="module")
def site(module_lab: Lab) -> Site:
    lab, wire = module_lab, Wire(module_lab, DRIVER)
    behind, private, system = Origin(lab, wire.server), Authority(lab), Authority(lab)
    certificates = {"localhost": private.issue("localhost", "127.0.0.1", "2001:db8::1",
                                               "origin.test"),
                    "store.test": Authority(lab, private).issue("*.origin.test", "store.test"),
                    "expired.test": private.issue("expired.test", days=EXPIRED),
                    "public.test": system.issue("public.test")}
    nginx = start_nginx(lab, wire.server, certificates, behind)
    mute = wire.server.listen()
    lab.defer(mute.close)
    dead = wire.server.listen()  # until the other listeners have their ports
    trusting = {"ca_file": str(private.path)}
    tenants = {
        "address": ([nginx], trusting),
        "host": ([nginx.replace("127.0.0.1", "localhost")], trusting),
        "named": ([nginx], {**trusting, "name": "store.test"}),
        "dotted": ([nginx.replace("127.0.0.1", "origin.test.")], trusting),
        "bracketed": ([nginx], {**trusting, "name": "[2001:db8::1]"}),
        "pinned": ([nginx], {"ca_file": str(certificates["localhost"].path)}),
        "public": ([nginx], {"name": "public.test"}),
        "unchecked": ([nginx], {"verify": False, "name": "expired.test"}),
        "older": ([start_nginx(lab, wire.server, certificates, behind, "TLSv1.2")], trusting),
        "untrusted": ([nginx], {}),
        "only-the-file": ([nginx], {**trusting, "name": "public.test"}),
        "misnamed": ([nginx], {**trusting, "name": "other.test"}),
        "misaddressed": ([nginx], {**trusting, "name": "127.0.0.2"}),
        "expired": ([nginx], {**trusting, "name": "expired.test"}),
        "plain": ([start_plain(lab, wire.server)], {}),
        "dead": ([f"https://127.0.0.1:{dead.getsockname()[1]}"], {}),
        "mute": ([f"https://127.0.0.1:{mute.getsockname()[1]}"], {}),
        "failover": ([nginx, behind.url], {"name": "failover.test"}),
        "ender": ([start_ender(lab, wire.server, certificates["localhost"])], trusting),
    }
    upstream = {"nameservers": [start_nameserver(lab, wire.server)]}
    config = {**PATIENT, "upstream": upstream, "tenants": [
        {"name": name, "origins": origins, "origin_tls": keys}
        for name, (origins, keys) in tenants.items()]}
    with dead:
        edge = Edge(lab, config, wire, workers=1, env={"SSL_CERT_FILE": str(system.path)})
    return Site(edge, behind)


def start_plain(lab: Lab, namespace: Namespace) -> str:
    """An https URL, at which plain HTTP is spoken."""
    return Nginx.serving(lab, namespace, lab.folder("root")).url.replace("http:", "https:")


@pytest.mark.parametrize("tenant, name", [
    ("address", ""), ("host", "localhost"), ("named", "store.test"), ("pinned", ""),
    ("public", "public.test"), ("unchecked", "expired.test"), ("dotted", "origin.test"),
    ("bracketed", "")])
def test_an_accepted_origin_sees_the_name(site, tenant, name):
    assert site.seen(tenant)[:2] == ["TLSv1.3", name]


@pytest.mark.parametrize("tenant, cause", [
    ("untrusted", "unable to get local issuer certificate"),
    ("only-the-file", "unable to get local issuer certificate"),
    ("misnamed", "hostname mismatch"), ("misaddressed", "IP address mismatch"),
    ("expired", "certificate has expired")])
def test_an_unverified_origin_gives_502_and_the_cause(site, tenant, cause):
    for other in "address", "public", "unchecked":  # their connections and tickets must not serve
        site.seen(other)
    edge = site.edge
    before, logged = edge.counter("tls_origin_unverified"), len(edge.berth.process.log)
    assert edge.get("/", host=f"{tenant}.example").status == 502
    assert edge.counter("tls_origin_unverified") == before + 1
    wait_until(lambda: cause in edge.berth.process.log[logged:], cause)


@pytest.mark.parametrize("tenant, status, cause", [
    ("plain", 502, "wrong version number"), ("dead", 502, "Connection refused"),
    ("mute", 504, "Connection timed out")])
def test_an_origin_without_tls(site, lab, tenant, status, cause):
    if status == 504:
        lab.defer(lambda: site.edge.reload(PATIENT))
        site.edge.reload({"limits": {"connect_timeout": "500ms"}})
    assert site.edge.get("/", host=f"{tenant}.example").status == status
    site.edge.berth.process.wait_for_log(cause, timeout=5)


def test_a_failed_check_passes_even_a_post_to_the_next_origin(site, path):
    site.behind.serve(path, b"second")
    assert site.edge.request("POST", path, body=b"x", host="failover.example").body == b"second"


@pytest.mark.parametrize("tenant, version", [("named", "TLSv1.3"), ("older", "TLSv1.2")])
def test_connections_are_pooled_and_new_ones_resume(site, tenant, version):
    before = site.edge.counter("tls_origin_resumed")
    first, *rest = [site.seen(tenant, target) for target in ("/", "/", "/last", "/last", "/")]
    assert first[0] == version
    assert [seen[3] == first[3] for seen in rest] == [True, True, False, False]
    assert [seen[2] for seen in rest[2:]] == ["r", "r"]
    assert site.edge.counter("tls_origin_resumed") >= before + 2
    assert site.edge.counter("origin_surplus") == 0


@pytest.mark.parametrize("tenant", ["named", "older"])
def test_a_large_body_goes_each_way(site, tenant):
    host, path = f"{tenant}.example", f"/relay/{tenant}"
    site.behind.serve(path, BODY)
    responses = [site.edge.get(path, host=host) for _ in range(2)]
    assert [(r.body == BODY, r.hit) for r in responses] == [(True, False), (True, True)]
    assert site.edge.request("PUT", path, body=BODY, host=host).status == 200
    assert site.behind.requests(path)[-1].body == BODY


def test_a_body_that_ends_with_close_notify_is_whole(site):
    responses = [site.edge.get("/whole", host="ender.example") for _ in range(2)]
    assert [(r.complete, len(r.body), r.hit) for r in responses] == [(True, 50_000, False),
                                                                     (True, 50_000, True)]


def test_one_without_it_is_cut_and_not_stored(site):
    before = site.edge.counter("origin_cut_bodies")
    for _ in range(2):
        with contextlib.suppress(ConnectionError, EOFError):
            response = site.edge.get("/cut", host="ender.example")
            assert not response.complete or response.status == 502
    assert site.edge.counter("origin_cut_bodies") == before + 2
