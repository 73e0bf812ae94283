"""Projects the workers of a node and the nodes of a site from one run's figures.

docs/scaling.md gives the method and its limits.
"""

import dataclasses
import json
import math
import re
from pathlib import Path
from typing import Any

from lab import LabError

from .rows import KIB, MIB

NODE_BITS, SITE_BITS = 100e9, 1e12
PAYLOAD_SHARE = 1448 / 1538  # of a full frame's time on the wire
HEAD_BYTES = 300
UTILISATION = 0.7
MISS_RATIO = 0.1
REQUESTS_PER_CONNECTION = 20
SMALL, LARGE = KIB, 32 * KIB  # the two sizes that are measured


@dataclasses.dataclass(frozen=True)
class Costs:
    """In cycles of the time stamp counter."""

    hertz: float
    request: float
    byte: float
    tls_request: float  # these two come on top
    tls_byte: float
    handshake: float
    miss_request: float  # likewise
    miss_byte: float


def _line(small: float, large: float) -> tuple[float, float]:
    """The fixed cost and the cost of a byte that give these at the two sizes."""
    slope = (large - small) / (LARGE - SMALL)
    return small - slope * SMALL, slope


def _costs(report: dict[str, Any]) -> Costs:
    ring = report["readings"]["cycles"]
    hertz = float(re.findall(r"([\d.]+) GHz", ring["detail"])[0]) * 1e9

    def cycles(row: str, server: str) -> float:
        series = report["rows"][row][server]
        busy = series["server_cpu"] if server == "berth-sockets" else 1  # ports poll
        return float(hertz * busy / series["rate"])

    byte = _line(cycles("1k", "berth-memif"), cycles("32k", "berth-memif"))[1]
    plain = cycles("1k", "berth-sockets"), cycles("32k", "berth-sockets")
    secure = cycles("https-1k", "berth-sockets"), cycles("https-32k", "berth-sockets")
    tls_request, tls_byte = _line(secure[0] - plain[0], secure[1] - plain[1])
    return Costs(hertz, ring["value"] - byte * SMALL, byte, tls_request, tls_byte,
                 cycles("tls-full", "berth"), cycles("misses", "berth"), _line(*plain)[1])


def read_costs(path: Path) -> Costs:
    try:
        return _costs(json.loads(path.read_text()))
    except (LookupError, TypeError, ValueError) as error:
        raise LabError(f"{path} lacks a figure ({error}); give the bench.json of a whole run of "
                       "tools/bench, without --quick") from None


def _size_node(costs: Costs, size: int, is_secure: bool) -> dict[str, Any]:
    rate = NODE_BITS / 8 * PAYLOAD_SHARE / (size + HEAD_BYTES)
    hit = costs.request + costs.byte * size
    if is_secure:
        hit += costs.tls_request + costs.tls_byte * size + costs.handshake / REQUESTS_PER_CONNECTION
    mixed = hit + MISS_RATIO * (costs.miss_request + costs.miss_byte * size)
    return {"bytes": size, "tls": is_secure, "requests_per_second": round(rate),
            "workers_for_hits": math.ceil(rate * hit / costs.hertz / UTILISATION),
            "workers": math.ceil(rate * mixed / costs.hertz / UTILISATION)}


def project(costs: Costs) -> dict[str, Any]:
    return {"costs": dataclasses.asdict(costs),
            "site_nodes": math.ceil(SITE_BITS / NODE_BITS / UTILISATION),
            "node": [_size_node(costs, size, is_secure) for size in (MIB, 128 * KIB, 32 * KIB)
                     for is_secure in (False, True)]}


def markdown(projection: dict[str, Any]) -> str:
    costs = Costs(**projection["costs"])
    lines = [
        f"| Cycles at {costs.hertz / 1e9:.2f} GHz | For each request | For each byte |",
        "|---|---:|---:|",
        f"| A plain hit | {costs.request:,.0f} | {costs.byte:.2f} |",
        f"| TLS, on top | {costs.tls_request:,.0f} | {costs.tls_byte:.2f} |",
        f"| A miss, on top | {costs.miss_request:,.0f} | {costs.miss_byte:.2f} |",
        f"| A full handshake | {costs.handshake:,.0f} | |",
        "",
        f"| Mean response | Requests/s | Workers, all hits | Workers, {MISS_RATIO:.0%} misses "
        f"| Workers in a site of {projection['site_nodes']} |",
        "|---|---:|---:|---:|---:|"]
    return "\n".join(lines + [
        f"| {row['bytes'] // KIB:,} KiB, {'HTTPS' if row['tls'] else 'HTTP'} "
        f"| {row['requests_per_second']:,} | {row['workers_for_hits']} | {row['workers']} "
        f"| {row['workers'] * projection['site_nodes']:,} |" for row in projection["node"]])
