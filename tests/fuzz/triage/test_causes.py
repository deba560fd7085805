import pytest

from harqcheck.fuzz.triage.causes import Symptom


@pytest.mark.parametrize("kind", ["missing-pusch", "wrong-pdu"])
def test_a_fault_on_a_first_transmission_does_not_hide_one_on_a_retransmission(kind):
    first, again = (Symptom(kind, frozenset({request}), True) for request in ("NEW", "NON_ADAPTIVE"))
    assert not first.explains(again)
    assert first.explains(Symptom(kind, frozenset({"NEW", "an ACK"}), True))
