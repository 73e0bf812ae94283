"""Real players and downloaders, with nginx as the origin."""

from dataclasses import dataclass
from pathlib import Path

import pytest

from harness import DRIVER, Edge, pattern
from lab import HOST, Lab, Nginx, Wire

MIB = 1 << 20
FFMPEG = ["ffmpeg", "-nostdin", "-loglevel", "error", "-xerror"]

pytestmark = pytest.mark.once


@dataclass
class Studio:
    edge: Edge
    origin: Nginx
    files: Path


@pytest.fixture(scope="module")
def studio(module_lab: Lab) -> Studio:
    """A 30 s film, as an MP4 whose index is at its end and as HLS, and a plain download."""
    files = module_lab.folder("media")
    HOST.run(*FFMPEG, "-f", "lavfi", "-i", "testsrc2=size=320x180:rate=10:duration=30",
             "-codec:v", "libx264", "-preset", "ultrafast", "-qp", 5, "-g", 10, files / "film.mp4")
    HOST.run(*FFMPEG, "-i", files / "film.mp4", "-codec", "copy", "-hls_time", 2,
             "-hls_playlist_type", "vod", files / "film.m3u8")
    (files / "download").write_bytes(pattern(12 * MIB + 345))
    wire = Wire(module_lab, DRIVER)
    origin = Nginx.serving(module_lab, wire.server, files)
    edge = Edge(module_lab, {"cache": {"slice": "64KiB"}, "tenants": [
        {"name": "films", "hosts": [wire.address], "origins": [origin.url]}]}, wire)
    module_lab.defer(origin.process.stop)
    return Studio(edge, origin, files)


def upstream_bytes(studio: Studio) -> int:
    return int(studio.edge.berth.tenant("films")["upstream_bytes"])


def assert_plays_as_from_disk(studio: Studio, name: str, *options: object) -> None:
    """Compares a checksum of each decoded frame."""
    wire = studio.edge.wire
    remote, local = (wire.client.run(*FFMPEG, *options, "-i", source, "-f", "framecrc", "-").stdout
                     for source in (wire.url(f"/{name}"), studio.files / name))
    assert remote == local and sum(line.startswith("0,") for line in local.splitlines()) >= 10


@pytest.mark.parametrize("name", ["film.mp4", "film.m3u8"])
def test_ffmpeg_seeks_and_plays(studio: Studio, name: str) -> None:
    assert_plays_as_from_disk(studio, name, "-ss", 21, "-t", 3)
    assert_plays_as_from_disk(studio, name)
    fetched = upstream_bytes(studio)
    assert_plays_as_from_disk(studio, name, "-ss", 9, "-t", 3)
    assert upstream_bytes(studio) == fetched


def test_a_segmented_download_matches_cold_and_warm(studio: Studio, lab: Lab) -> None:
    original, wire = (studio.files / "download").read_bytes(), studio.edge.wire
    for is_warm in (False, True):
        folder, before = lab.folder("aria2"), upstream_bytes(studio)
        wire.client.run("aria2c", "--no-conf", "--quiet", "--split=8", "--min-split-size=1M",
                        "--max-connection-per-server=8", "--max-tries=1", "--async-dns=false",
                        f"--dir={folder}", wire.url("/download"))
        is_same = (folder / "download").read_bytes() == original
        assert is_same
        assert upstream_bytes(studio) - before <= (0 if is_warm else 2 * len(original))
