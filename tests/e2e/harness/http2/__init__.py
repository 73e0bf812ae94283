"""Two HTTP/2 clients. A test that imports either is skipped if python3-h2 is missing."""

import pytest

Code = pytest.importorskip("h2.errors", reason="needs python3-h2").ErrorCodes
