"""Version 1 of the files in state_dir, written from docs/snapshots.md and sharing no code with
Berth. Every later release must load what this builds, so add to it and change nothing."""

import struct
from typing import Iterator, NamedTuple, Sequence

from xxhash import xxh64_intdigest as checksum

SECOND = 1_000_000
WHOLE, SLICED, SLICE = 1, 2, 3
MARK, URL, PREFIX, TAG, TENANT, DIGESTS, EVERYTHING = range(1, 8)
HTTPS, MAY_BE_STALE, SERVES_DISCONNECTED, HAS_VALIDATOR, STATED = 1, 2, 4, 8, 16
ID = 0x0123456789ABCDEF


def text(data: bytes) -> bytes:
    return struct.pack("<I", len(data)) + data


def _sealed(header: bytes, offset: int) -> bytes:
    return header + struct.pack("<Q", checksum(header, offset))


def snapshot(parts: Sequence[tuple[str, bytes]], version: int = 1, id: int = ID) -> bytes:
    data = _sealed(struct.pack("<8sIIQ", b"BERTHSNP", version, 0, id), 0)
    for name, payload in parts:
        header = struct.pack("<Q16sQQ", id, name.encode(), len(payload), checksum(payload))
        data += _sealed(header, len(data)) + payload
    return data


def context(wall: float, tenants: dict[int, tuple[str, Sequence[str]]]) -> bytes:
    """Of a machine whose boot is unknown. A tenant is its name and its ignore_query."""
    data = struct.pack("<QQ", int(wall * SECOND), 0) + text(b"") + struct.pack("<I", len(tenants))
    for id, (name, patterns) in tenants.items():
        data += struct.pack("<I", id) + text(name.encode()) + struct.pack("<I", len(patterns))
        data += b"".join(text(pattern.encode()) for pattern in patterns)
    return data


def allocation(slot_bytes: int, shares: dict[str, int]) -> bytes:
    """Of guided-sarsa, which has seen no traffic."""
    data = struct.pack("<IIIIQI", 1, 0, 0, sum(shares.values()), slot_bytes, len(shares))
    for name, slots in shares.items():
        data += text(name.encode()) + struct.pack("<III", 2**32 - 1, slots, 0)
    curve = struct.pack("<II", 0, 2) + bytes(8 * (9 + 2 * 8 + 163))
    correction = struct.pack("<d", 1) + bytes(8 * 33)
    return data + struct.pack("<ddd", 0, 0, 60) + curve * len(shares) + correction * len(shares)


def _start(kind: int, tenant: int, length: int, version: int, heat: float = 1, hits: int = 0,
           idle: int = 0) -> bytes:
    return struct.pack("<IIQdQqQ", kind, tenant, length, heat, hits, idle * SECOND, version)


def response(tenant: int, url: str, head: bytes, body: bytes = b"", length: int = -1,
             version: int = 0, age: int = 0, lifetime: int = 3600, selector: bytes = b"",
             port: int = 0, flags: int = STATED, extra: bytes = b"", **use: int) -> bytes:
    """Sliced if it has a `version`. With a `length`, `body` is only its start."""
    description = _start(SLICED if version else WHOLE, tenant, len(body) if length < 0 else length,
                         version, **use)
    description += struct.pack("<IIqIII", port, flags, age * SECOND, lifetime, 0, 0)
    return text(description + text(url.encode()) + text(selector) + text(head) + extra) + text(body)


def slice_of(tenant: int, version: int, start: int, body: bytes) -> bytes:
    return text(_start(SLICE, tenant, len(body), version) + struct.pack("<Q", start)) + text(body)


def record(kind: int, subject: bytes = b"", tenant: str = "") -> bytes:
    return struct.pack("<I", kind) + text(tenant.encode()) + text(subject)


def mark(id: int = ID) -> bytes:
    return record(MARK, struct.pack("<Q", id))


def digests(*urls: str) -> bytes:
    return record(DIGESTS, b"".join(struct.pack("<Q", checksum(url.encode())) for url in urls))


def journal(*records: bytes, version: int = 1) -> bytes:
    data = b"".join(records)
    return (_sealed(struct.pack("<8sIIQ", b"BERTHJNL", version, 0, 0), 0)
            + struct.pack("<QQ", len(data), checksum(data)) + data)


class Section(NamedTuple):
    name: str
    payload: bytes
    position: int  # of the payload


def sections(data: bytes) -> Iterator[Section]:
    offset = 32
    while offset < len(data):
        name, length = struct.unpack_from("<16sQ", data, offset + 8)
        offset += 48
        yield Section(name.rstrip(b"\0").decode(), data[offset:offset + length], offset)
        offset += length


def id_of(data: bytes) -> int:
    return int(struct.unpack_from("<Q", data, 16)[0])
