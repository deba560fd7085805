import pytest

from harqcheck.fuzz.triage.symptoms import WRAP, Symptom

NEW, AGAIN = "a new transmission", "a non-adaptive retransmission"


def symptom(kind, *circumstances, **more):
    return Symptom(kind, frozenset(circumstances), **more)


@pytest.mark.parametrize("kind", ["missing-pusch", "wrong-pdu"])
def test_a_fault_on_a_first_transmission_does_not_hide_one_on_a_retransmission(kind):
    assert not symptom(kind, NEW).resembles(symptom(kind, AGAIN))
    assert symptom(kind, NEW).resembles(symptom(kind, NEW, "an ACK"))


def test_a_trigger_covers_only_its_own_kind_and_words():
    known = symptom("crash", NEW, words="killed by SIGSEGV")
    assert known.covers(symptom("crash", NEW, "an ACK", words="killed by SIGSEGV"))
    assert not known.covers(symptom("crash", NEW, words="killed by SIGABRT"))
    assert not symptom("wrong-rv", NEW).covers(symptom("wrong-prb", NEW))


def test_failures_that_need_the_wrap_are_akin_whatever_their_kind():
    assert symptom("wrong-rv", WRAP, "tdd").is_akin_to(symptom("missing-pusch", WRAP))
    assert not symptom("wrong-rv", WRAP, "tdd").is_akin_to(symptom("missing-pusch", "tdd"))
