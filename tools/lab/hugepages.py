"""Borrowing 2 MiB hugepages from the kernel."""

from pathlib import Path

from .lab import Lab

PAGE_BYTES = 2 << 20
POOL = Path("/sys/kernel/mm/hugepages/hugepages-2048kB")


def _read(name: str) -> int:
    return int((POOL / name).read_text())


def _grow(pages: int) -> int:
    """Changes the pool's size, and returns by how much the kernel did."""
    before = _read("nr_hugepages")
    (POOL / "nr_hugepages").write_text(str(max(0, before + pages)))
    return _read("nr_hugepages") - before


def free_hugepage_bytes() -> int:
    if not POOL.exists():
        return 0
    return (_read("free_hugepages") - _read("resv_hugepages")) * PAGE_BYTES


def reserve_hugepages(lab: Lab, size: int) -> int:
    """Grows the pool until `size` bytes are free, if it may, and shrinks it again at clean-up.

    Returns the bytes added. free_hugepage_bytes tells whether there are now enough.
    """
    missing = -((free_hugepage_bytes() - size) // PAGE_BYTES)
    if missing <= 0:
        return 0
    try:
        added = _grow(missing)
    except OSError:
        return 0
    if added > 0:
        lab.defer(lambda: _grow(-added))
    return added * PAGE_BYTES
