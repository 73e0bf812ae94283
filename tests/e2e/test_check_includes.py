"""The check that includes point one way finds what it is there to find."""

from pathlib import Path

import pytest

from lab import HOST

pytestmark = pytest.mark.once

CHECK = Path(__file__).resolve().parents[2] / "tools" / "check-includes"


@pytest.mark.parametrize("file, included, is_allowed", [
    ("dataplane/tcp/a.c", '"dataplane/net/b.h"', True),
    ("dataplane/cache/eviction/a.c", '"dataplane/cache/b.h"', True),
    ("controlplane/core/a.c", '"dataplane/b.h"', True),
    ("dataplane/base/a.c", "<sys/socket.h>", True),
    ("dataplane/net/a.c", '"dataplane/tcp/b.h"', False),
    ("dataplane/net/a.h", "<dataplane/tcp/b.h>", False),
    ("dataplane/net/a.c", '"dataplane/net/../tcp/b.h"', False),
    ("dataplane/net/a.c", '"b.h"', False),
    ("dataplane/serve/a.c", '"dataplane/b.h"', False),
    ("dataplane/a.c", '"controlplane/config/b.h"', False),
    ("dataplane/new/a.c", "<stdio.h>", False),
    ("app/a.c", '"tools/b.h"', False),
])
def test_includes(tmp_path, file, included, is_allowed):
    for folder in ("app", "controlplane", "dataplane", "tools", Path(file).parent):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text(f"#include {included}\n")
    result = HOST.run(CHECK, tmp_path, check=False)
    assert (result.returncode == 0) == is_allowed
    assert result.stdout.startswith(f"{file}:1: ") != is_allowed
