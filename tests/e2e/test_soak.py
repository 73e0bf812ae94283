"""A minute of tools/soak, at a gentle pace, and proof that its checks can fail."""

import pytest

from harness import Headers, Response
from soak.clients import Question, wrong_in
from soak.content import Content
from soak.run import PROTOCOLS, Plan, soak

pytestmark = pytest.mark.once


@pytest.mark.root
def test_a_minute_of_faults_yields_no_wrong_byte_and_leaks_nothing(lab):
    tally = soak(lab, Plan(60, workers=2, clients=6, pause=0.03, judges_memory=False)).tally
    assert tally.violations == []
    assert all(tally.counts[f"responses over {protocol}"] for protocol in PROTOCOLS)


def test_each_kind_of_wrong_response_is_noticed():
    content = Content(1, count=2)
    item = content.items["t0"][1]

    def wrong(name, oldest=0, spoil=bytes):
        response = Response("", 200, Headers({"ETag": name}),
                            spoil(content.body(item, name)), True)
        return wrong_in(content, Question(item, "GET", "en", None, oldest, 0), response)

    right = content.name(item, 0, "en")
    assert wrong(right) is None
    assert "another tenant" in wrong(right.replace("t0", "t1"))
    assert "another object" in wrong(right.replace("-1-", "-0-"))
    assert "after its purge" in wrong(right, oldest=1)
    assert "wrong bytes" in wrong(right, spoil=lambda body: bytes(body[:-1]))
    assert "wrong bytes" in wrong(right, spoil=lambda body: bytes(body[::-1]))
