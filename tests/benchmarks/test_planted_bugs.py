import ast

import planted_bugs
from known import PROVED
from planted_bugs import MODEL, Referee, bugs, planted


def test_every_kind_of_bug_changes_its_module():
    path = MODEL / "ue" / "queue.py"
    chosen = {bug.name.rpartition(":")[2]: bug for bug in bugs() if bug.path == path}
    assert {"Constant0", "Compare0", "BoolOp0", "BoolOp1", "BinOp0", "If0", "If1"} <= set(chosen)
    for bug in chosen.values():
        assert ast.dump(planted(bug)[0]) != ast.dump(ast.parse(path.read_text()))


def test_the_referee_sees_a_bug_that_verify_catches_and_would_tell_if_it_did_not(monkeypatch):
    in_scheduler = (bug for bug in bugs() if bug.name.startswith("ue/scheduler.py") and "IfExp0" in bug.name)
    [deaf_to_nacks] = [bug for bug in in_scheduler if planted(bug)[1] == "event.ack -> True"]
    referee = Referee(PROVED, connections=3)
    assert referee.outcome(deaf_to_nacks) == "breaks a property, and conformance fails"
    monkeypatch.setattr(planted_bugs, "_broken_in_conformance", list)
    monkeypatch.setattr(planted_bugs, "changes_another_result", lambda bug: False)
    assert referee.outcome(deaf_to_nacks) == planted_bugs.STANDS
