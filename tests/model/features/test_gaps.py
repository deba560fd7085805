"""Measurement gaps."""

from harqcheck.model.format.events import Phich, RaDone
from support import grant, opened, rar, run_of, sent


def test_msg3_is_sent_and_answered_in_a_gap():
    run = run_of(
        rar(0), Phich(10, ack=False), Phich(18, ack=True), RaDone(19), gap={"period": 40, "offset": 6}
    )
    assert sent(run, "pdu", "rv") == [(6, 1, 0), (14, 1, 2)]


def test_a_grant_in_a_gap_is_not_heard():
    gap = {"period": 40, "offset": 0}
    assert sent(run_of(grant(3), gap=gap)) == []
    assert "latitude/grant-in-random-access" in opened(run_of(rar(0), grant(3), gap=gap))
