"""HTTPS to clients: certificates, protocols, tickets, and clients that misbehave."""

import contextlib
import os
import shutil
import socket
import ssl
import time
from typing import Optional

import pytest

from harness import DRIVER, Connection, Edge, pattern
from lab import Authority, Certificate, Config, Lab, Wire, wait_until

pytestmark = pytest.mark.once  # it chooses its own drivers and workers

VERSIONS = [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3]


class Site(Edge):
    """An edge with both schemes, whose own `get` and `connect` stay plain."""

    def __init__(self, lab: Lab, authority: Authority, tenants: list[Config],
                 config: Optional[Config] = None, driver: str = DRIVER, **options) -> None:
        wire = Wire(lab, driver)
        # Slices fall on the shards at random, so each shard must have room for all of a test's.
        super().__init__(lab, {**wire.listeners(https=True), "tenants": tenants,
                               "cache": {"size": "128MiB"}, **(config or {})}, wire, **options)
        self.ca_file = authority.path

    def context(self, version: ssl.TLSVersion = ssl.TLSVersion.TLSv1_3) -> ssl.SSLContext:
        context = ssl.create_default_context(cafile=self.ca_file)
        context.maximum_version = version
        return context

    def dial(self) -> socket.socket:
        """To the HTTPS port, without a handshake."""
        self._connections.append(raw := self.wire.client.connect(self.wire.address,
                                                                 self.wire.https_port))
        return raw

    def secure(self, name: Optional[str] = "a.example", context: Optional[ssl.SSLContext] = None,
               session: Optional[ssl.SSLSession] = None) -> Connection:
        wrapped = (context or self.context()).wrap_socket(self.dial(), server_hostname=name,
                                                          session=session)
        self._connections.append(connection := Connection(wrapped, name or "a.example"))
        return connection

    def s_client(self, *options: object, stdin: str = "") -> str:
        result = self.wire.client.run(
            "openssl", "s_client", "-connect", f"{self.wire.address}:{self.wire.https_port}",
            "-servername", "a.example", "-CAfile", self.ca_file, "-verify_return_error", *options,
            stdin=stdin, check=False, timeout=30)
        return result.stdout + result.stderr

    @contextlib.contextmanager
    def counting(self, name: str, count: int = 1):
        before = self.counter(name)
        yield
        wait_until(lambda: self.counter(name) >= before + count, name)
        assert self.counter(name) == before + count


@pytest.fixture(scope="module")
def authority(module_lab: Lab) -> Authority:
    return Authority(module_lab, parent=Authority(module_lab))  # so that every chain is needed


@pytest.fixture(scope="module")
def certificate(authority: Authority) -> Certificate:
    return authority.issue("a.example", "guest.example")


@pytest.fixture(scope="module", params=dict.fromkeys([DRIVER, "sockets"]))
def site(request, authority: Authority, certificate: Certificate):
    rsa = authority.issue("a.example", "guest.example", key="rsa")
    shared = authority.issue("twin1.example", "twin2.example").config
    with Lab() as lab:
        made = Site(lab, authority, [
            {"name": "a", "tls": [certificate.config, rsa.config]},
            {"name": "b", "tls": authority.issue("b.example").config},
            {"name": "wild", "hosts": ["*.wild.example"],
             "tls": authority.issue("*.wild.example").config},
            {"name": "twin1", "tls": shared}, {"name": "twin2", "tls": shared},
            {"name": "guest"}, {"name": "plain"}], driver=request.param, workers=2)
        made.origin.serve("/", b"hello")
        yield made


def names_of(connection: Connection) -> list[str]:
    return [name for _, name in connection.socket.getpeercert()["subjectAltName"]]


def lenient(site: Site) -> ssl.SSLContext:
    context = site.context()
    context.check_hostname = False
    return context


def is_ended(raw: socket.socket) -> bool:
    return Connection(raw, "").is_closed_by_peer()


@pytest.mark.parametrize("name, shown", [
    ("a.example", "a.example"), ("B.Example", "b.example"), ("b.example.", "b.example"),
    ("x.wild.example", "*.wild.example"), ("unknown.example", "a.example"), (None, "a.example")])
def test_the_name_chooses_the_certificate(site, name, shown):
    assert names_of(site.secure(name, lenient(site)))[0] == shown


@pytest.mark.parametrize("version", VERSIONS)
def test_a_large_body_goes_each_way(site, path, version):
    body = pattern(3_000_001)
    site.origin.serve(path, body)
    connection = site.secure("x.wild.example", site.context(version))
    assert connection.socket.version() == version.name.replace("_", ".")
    responses = [connection.get(path) for _ in range(2)]
    assert [(r.body == body, r.hit) for r in responses] == [(True, False), (True, True)]
    assert connection.request("POST", "/", body=body).status == 200
    assert site.origin.requests("/")[-1].body == body
    assert site.origin.requests(path)[0].headers["X-Forwarded-Proto"] == "https"


@pytest.mark.parametrize("version", ["-tls1_2", "-tls1_3"])
@pytest.mark.parametrize("offer, signature", [
    ("rsa_pss_rsae_sha256", "RSA-PSS"), ("rsa_pss_rsae_sha256:ECDSA+SHA256", "ECDSA")])
def test_s_client_fetches_with_either_kind_of_key(site, version, offer, signature):
    said = site.s_client(version, "-sigalgs", f"{offer}:RSA+SHA256", "-ign_eof", stdin=(
        "GET / HTTP/1.1\r\nHost: a.example\r\nConnection: close\r\n\r\n"))
    assert f"Peer signature type: {signature}" in said and "Verification: OK" in said
    assert "HTTP/1.1 200" in said and "hello" in said
    assert "closed" in said and "unexpected eof" not in said  # it ends with close_notify


def test_a_hello_with_the_wrong_key_share_is_retried(site):
    said = site.s_client("-groups", "X448:P-256")
    assert "Verification: OK" in said and "Temp Key: ECDH, prime256v1" in said


@pytest.mark.parametrize("options, alert", [
    (["-tls1", "-cipher", "ALL:@SECLEVEL=0"], "protocol version"),
    (["-tls1_1", "-cipher", "ALL:@SECLEVEL=0"], "protocol version"),
    (["-tls1_2", "-cipher", "ALL:eNULL:!ECDHE+AESGCM:!ECDHE+CHACHA20:@SECLEVEL=0"],
     "handshake failure"),
    (["-alpn", "imap"], "no application protocol")])
def test_weak_or_foreign_offers_get_an_alert(site, options, alert):
    with site.counting("tls_handshake_failures"):
        assert f"alert {alert}" in site.s_client(*options)


@pytest.mark.parametrize("offered, chosen", [
    (["http/1.1", "h2"], "h2"), (["spdy/3", "http/1.1"], "http/1.1"), ([], None)])
def test_alpn(site, offered, chosen):
    context = site.context()
    context.set_alpn_protocols(offered)
    assert site.secure(context=context).socket.selected_alpn_protocol() == chosen


def ticket(site: Site, name: str, context: ssl.SSLContext) -> ssl.SSLSession:
    with site.secure(name, context) as connection:
        assert connection.get("/").status == 200
        return connection.socket.session


@pytest.mark.parametrize("version", VERSIONS)
def test_a_ticket_works_on_every_worker(site, version):
    def resumed() -> list[int]:
        return [row["counters"]["tls_resumed"] for row in site.berth.api("/v1/status")["workers"]]

    context, before = site.context(version), resumed()
    session = ticket(site, "a.example", context)

    def reached_both() -> bool:
        with site.secure("a.example", context, session) as connection:
            assert connection.socket.session_reused
            assert connection.get("/", {"Host": "guest.example"}).status == 200
            assert connection.get("/", {"Host": "b.example"}).status == 421
        return all(now > then for now, then in zip(resumed(), before))

    wait_until(reached_both, "a resumption on each worker")


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("one, other", [("a", "b"), ("twin1", "twin2")])
def test_a_ticket_does_not_work_for_another_tenant(site, version, one, other):
    context = site.context(version)
    connection = site.secure(f"{other}.example", context, ticket(site, f"{one}.example", context))
    assert not connection.socket.session_reused and connection.get("/").status == 200


@pytest.mark.parametrize("name, host, status", [
    ("a.example", "b.example", 421), ("a.example", "plain.example", 421),
    ("a.example", "nobody.example", 421), ("b.example", "guest.example", 421),
    ("a.example", "guest.example", 200), ("twin1.example", "twin2.example", 200),
    ("x.wild.example", "y.wild.example", 200)])
def test_a_connection_serves_only_what_its_certificate_covers(site, name, host, status):
    connection = site.secure(name)
    with site.counting("http_misdirected", 2 * (status == 421)):
        assert [connection.get("/", {"Host": host}).status for _ in range(2)] == [status] * 2
    assert connection.get("/").status == 200


def test_a_url_of_the_other_scheme_is_misdirected(site):
    assert site.secure().get("http://a.example/").status == 421
    assert site.secure().get("https://a.example/").status == 200
    assert site.get("https://a.example/").status == 421


@pytest.mark.parametrize("purge", [["http://a.example{}"], ["https://a.example{}"],
                                   ["--prefix", "https://a.example{}"]])
def test_each_scheme_has_its_copy_and_a_purge_takes_both(site, path, purge):
    site.origin.route(path, lambda exchange: exchange.respond(
        exchange.headers["X-Forwarded-Proto"].encode(), {"Cache-Control": "max-age=3600"}))

    def fetch() -> list[tuple[bytes, bool]]:
        return [(r.body, r.hit) for r in (site.get(path), site.secure().get(path))]

    assert fetch() == [(b"http", False), (b"https", False)]
    assert fetch() == [(b"http", True), (b"https", True)]
    assert site.secure().get(path, {"Host": "a.example:443"}).hit
    assert "2 objects" in site.berth.ctl("purge", *(word.format(path) for word in purge)).stdout
    assert fetch() == [(b"http", False), (b"https", False)]


def test_plain_http_on_the_tls_port_is_closed(site):
    with site.counting("tls_plain_refused"):
        raw = site.dial()
        raw.sendall(b"GET / HTTP/1.1\r\nHost: a.example\r\n\r\n")
        assert is_ended(raw)


def test_a_damaged_record_ends_only_its_connection(site):
    healthy, damaged = site.secure(), site.secure()
    assert damaged.get("/").status == 200
    with site.counting("tls_record_errors"):
        os.write(damaged.socket.fileno(), b"\x17\x03\x03\x00\x40" + bytes(64))
    assert healthy.get("/").status == 200


def test_renegotiation_ends_the_connection(site):
    with site.counting("tls_record_errors"):
        assert "RENEGOTIATING" in site.s_client("-tls1_2", stdin="R\n")


@pytest.mark.parametrize("option, version", [("--http1.1", "1.1"), ("--http2", "2")])
def test_curl(site, option, version):
    assert site.wire.client.run(
        "curl", "-sS", option, "--cacert", site.ca_file, "-w", " %{http_version}",
        *site.wire.curl_https("b.example")).stdout == f"hello {version}"


@pytest.mark.bypass
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_chromium_loads_a_page_and_its_script(lab, authority, certificate):
    site = Site(lab, authority, [{"name": "a", "tls": certificate.config}])
    site.origin.serve("/", b"<body><script src=/script.js></script>", {"Content-Type": "text/html"})
    site.origin.serve("/script.js", b"/*%s*/ document.body.textContent = 'over ' + performance"
                      b".getEntriesByType('navigation')[0].nextHopProtocol" % (b"." * 300_000))
    home = lab.folder("home")
    store = home / ".pki/nssdb"  # where it looks for the user's authorities
    store.mkdir(parents=True)
    client = site.wire.client
    client.run("certutil", "-N", "-d", f"sql:{store}", "--empty-password")
    client.run("certutil", "-A", "-d", f"sql:{store}", "-n", "lab", "-t", "C,,", "-i", site.ca_file)
    page = client.run(
        "env", f"HOME={home}", "chromium", "--headless", "--disable-gpu", "--disable-quic",
        "--no-first-run", "--disable-background-networking", "--disable-component-update",
        "--disable-sync", f"--user-data-dir={home}/profile",
        *["--no-sandbox"] * (os.geteuid() == 0),
        f"--host-resolver-rules=MAP a.example {site.wire.address}, MAP * ~NOTFOUND",
        "--dump-dom", "https://a.example/").stdout
    assert "<body>over h2</body>" in page


def test_an_unfinished_handshake_times_out_and_http2_can_be_off(lab, authority, certificate):
    site = Site(lab, authority, [{"name": "a", "tls": certificate.config}],
                {"limits": {"head_timeout": "4s", "http2_streams": 0}})
    context = site.context()
    context.set_alpn_protocols(["h2", "http/1.1"])
    finished = site.secure(context=context)
    with site.counting("tls_handshake_timeouts", 2):
        silent, partial = site.dial(), site.dial()
        partial.sendall(b"\x16\x03\x01\x02\x00\x01")
        assert is_ended(silent) and is_ended(partial)
    assert finished.socket.selected_alpn_protocol() == "http/1.1"
    assert finished.get("/").status == 404


def test_stalled_handshakes_give_way_to_a_new_client(lab, authority, certificate):
    site = Site(lab, authority, [{"name": "a", "tls": certificate.config}],
                {"limits": {"connections": 4, "head_timeout": "60s"}}, workers=1)
    stalled = []
    for count in range(1, 5):
        stalled.append(site.dial())
        stalled[-1].sendall(b"\x16")
        wait_until(lambda: site.counter("tls_connections") == count)

    def is_served() -> bool:
        with contextlib.suppress(OSError):
            return site.secure().get("/").status == 404
        return False

    with site.counting("tls_handshakes_shed"):
        wait_until(is_served)
    assert is_ended(stalled[0])


@pytest.mark.bypass
def test_a_stalled_handshake_is_no_room_under_the_joint_limit(lab, authority, certificate):
    site = Site(lab, authority, [{"name": "a", "tls": certificate.config}],
                {"limits": {"connections": 3, "head_timeout": "60s"},
                 "sockets": {"address": "127.0.0.1", "http": 80, "https": 443}}, workers=1)
    idle = [site.connect() for _ in range(3)]
    assert [connection.get("/").status for connection in idle] == [404] * 3
    with site.wire.server.connect("127.0.0.1", 443):
        wait_until(lambda: site.counter("tls_connections") == 1)
        time.sleep(2.1)  # nothing shows when a handshake begins to count as stalled
        with Connection(site.wire.server.connect("127.0.0.1", 80), "a.example") as late:
            assert late.get("/").status == 404
            assert (site.counter("http_shed"), site.counter("http_connections")) == (1, 3)
