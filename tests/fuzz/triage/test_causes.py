from harqcheck.fuzz.targets.play import UeFault
from harqcheck.fuzz.triage.causes import Cause, folded, merged
from harqcheck.fuzz.triage.departures import CELL, Condition, Departure
from harqcheck.fuzz.triage.symptoms import Failure, Symptom
from support import rar, trace_of


def cause(t, rule, fact, value):
    departure = Departure(rule, "plus", value=-1, when=(Condition(fact, "=", value),))
    failure = Failure(trace_of(rar(t)), UeFault(t, "wrong-subframe", "", ""), Symptom("wrong-subframe"))
    return Cause(departure.id, failure, departure)


IN_FDD = cause(0, "msg3-timing.from-n-plus-6", "cell.duplex", "fdd")
IN_SUBFRAME_9 = cause(9, "msg3-timing", "subframe", 9)


def test_the_departures_that_describe_one_delay_are_one_entry_and_each_keeps_its_trace():
    [whole] = folded([IN_FDD, IN_SUBFRAME_9])
    assert (whole.id, whole.variants) == (IN_FDD.id, (IN_SUBFRAME_9.failure,))


def test_a_new_departure_is_not_folded_into_a_known_one_nor_one_cell_into_another():
    cells = [cause(n, "grant-timing.tdd", CELL, f"8-2[6,{n}]") for n in (0, 1)]
    causes = [IN_FDD._replace(known=True), IN_SUBFRAME_9, *cells]
    assert folded(causes) == causes


def test_what_was_looked_into_outlasts_a_unit_of_work():
    one, other = (IN_FDD._replace(probed=frozenset({(kind, "tdd")})) for kind in ("wrong-rv", "wrong-prb"))
    assert merged([one], [other])[0].probed == one.probed | other.probed
