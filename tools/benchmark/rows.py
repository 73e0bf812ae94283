"""The kinds of work that are measured, and the servers that take part in each."""

import enum
from dataclasses import dataclass

KIB, MIB, GIB = 1 << 10, 1 << 20, 1 << 30

HOSTS = ("tenant0.example", "tenant1.example", "tenant2.example")
ADDRESS, HTTPS_PORT = "198.18.0.2", 443

PEERS = ("nginx", "haproxy", "varnish")
ON_VETH = (*PEERS, "berth", "berth-sockets")
TLS_PEERS = ("nginx", "haproxy")
WITH_TLS = (*TLS_PEERS, "berth")
ON_MEMIF = ("berth-memif", "floor-memif")
SERVERS = (*ON_VETH, "floor", *ON_MEMIF)

LABELS = {"nginx": "nginx", "haproxy": "HAProxy", "varnish": "Varnish", "berth": "Berth, af_xdp",
          "berth-sockets": "Berth, sockets", "floor": "floor, af_xdp",
          "berth-memif": "Berth, memif*", "floor-memif": "floor, memif*"}
OTHER_WIRE = "* Another wire than the peers': berth-replay over memif, not wrk over veth."


class Kind(enum.Enum):
    HITS = enum.auto()
    UNCACHEABLE = enum.auto()
    MISSES = enum.auto()  # each request names an object that none has named before


class Client(enum.Enum):
    HTTP = enum.auto()
    HTTPS = enum.auto()
    HTTP2 = enum.auto()
    HANDSHAKES = enum.auto()


@dataclass(frozen=True)
class Objects:
    """Objects of one size, dealt out to the tenants in turn."""

    count: int
    size: int

    def of_tenant(self, tenant: int) -> int:
        return len(range(tenant, self.count, len(HOSTS)))

    def target(self, tenant: int, key: int) -> str:
        return f"/object/{self.size}/{tenant}/{key:09}"


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    objects: Objects
    servers: tuple[str, ...]
    kind: Kind = Kind.HITS
    connections: int = 64
    close: bool = False
    client: Client = Client.HTTP
    handshakes: str = ""  # "full" or "resumed": the client's own work, or else work beside it

    @property
    def is_secure(self) -> bool:
        return self.client is not Client.HTTP

    @property
    def memif_connections(self) -> int:
        """With only one burst in flight, each end of a memif would wait for the other."""
        return 4 * self.connections


SMALL, MEDIUM, ONE = Objects(100_000, KIB), Objects(1000, 32 * KIB), Objects(1, KIB)
SECURE_SMALL = Objects(10_000, KIB)
ARRIVING_HANDSHAKES = 500  # a second

SECURE = (
    Row("https-1k", "HTTPS, 1 KiB hits", SECURE_SMALL, (*WITH_TLS, "berth-sockets"),
        client=Client.HTTPS),
    Row("h2-1k", "HTTP/2, 1 KiB hits", SECURE_SMALL, WITH_TLS, connections=16,
        client=Client.HTTP2),
    Row("https-32k", "HTTPS, 32 KiB hits", MEDIUM, (*WITH_TLS, "berth-sockets"),
        client=Client.HTTPS),
    Row("h2-32k", "HTTP/2, 32 KiB hits", MEDIUM, WITH_TLS, connections=16, client=Client.HTTP2),
    Row("tls-full", "Full handshakes", ONE, WITH_TLS, client=Client.HANDSHAKES, handshakes="full"),
    Row("tls-resumed", "Resumed handshakes", ONE, WITH_TLS, client=Client.HANDSHAKES,
        handshakes="resumed"),
    Row("tls-latency", "HTTPS hits beside handshakes", SECURE_SMALL, WITH_TLS, connections=1,
        client=Client.HTTPS, handshakes="full"),
)

# In the order of the run. Misses come last, because they may evict what the others hit on.
SIDE_BY_SIDE = (
    Row("1k", "1 KiB hits, 100,000 objects", SMALL, SERVERS),
    Row("connections", "1 KiB hits, ten times the connections", SMALL, ("berth", "berth-memif"),
        connections=640),
    Row("hot", "1 KiB hits, one hot object", ONE, SERVERS),
    Row("latency", "1 KiB hits, one connection", SMALL, (*ON_VETH, "floor"), connections=1),
    Row("32k", "32 KiB hits, 1,000 objects", MEDIUM, SERVERS),
    Row("1m", "1 MiB hits, 30 objects", Objects(30, MIB), ON_VETH),
    Row("close", "1 KiB hits, a connection for each", SMALL, (*PEERS, "berth", "floor"),
        close=True),
    *SECURE,
    Row("uncacheable", "Uncacheable, 64 B", Objects(1000, 64), (*PEERS, "berth"),
        Kind.UNCACHEABLE),
    Row("misses", "Cacheable misses, 1 KiB", Objects(0, KIB), (*PEERS, "berth"), Kind.MISSES),
)

# These need a daemon with a larger cache.
MANY_OBJECTS = Row("objects", "1 KiB hits, ten times the objects", Objects(1_000_000, KIB),
                   ("berth", "berth-memif"))

ROWS = {row.name: row for row in (*SIDE_BY_SIDE, MANY_OBJECTS)}

FEATURES = {"log": "the access log", "json-log": "the access log in JSON",
            "learners": "both learners"}

# Figures of Berth alone, which are not rates.
PROBES = {"object-memory": "Memory for each object", "idle-memory": "Memory for an idle connection",
          "cycles": "Cycles for each request", "tls-memory": "Memory for an idle TLS connection",
          **{name: f"Hits lost to {feature}" for name, feature in FEATURES.items()}}

NOT_QUICK = (*(row.name for row in SECURE), "tls-memory", *FEATURES)
# Filling Berth with a million objects over veth, and Varnish with 100,000, takes a minute.
NOT_QUICK_RUNS = (("objects", "berth"), *((row, "varnish") for row in ("1k", "latency", "close")))
