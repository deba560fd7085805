"""What a recording shows of one occasion, and how a step of the model can fail to fit that."""

from typing import Any, NamedTuple

from harqcheck.model.core.rules import Explained
from harqcheck.model.lte.mac.state import Setting, Signal
from harqcheck.model.lte.mac.step import Step
from harqcheck.model.lte.terms import SOURCES, Feedback, Interruption
from harqcheck.properties.monitor.possible_states import PduName
from harqcheck.properties.monitor.verdict import Judged

# PDU names, PRBs and sizes are reduced to these bits, so that observations recur and can be cached.
SENT = 1
OTHER_PDU = 2
"""The PDU is not the one last seen on this process."""
OLD_PDU = 4
NOT_MSG3_PDU = 8
NAMED_PDU = 16
OFF_STORED_PRB = 32
OFF_GRANTED_PRB = 64
OFF_STORED_SIZE = 128
OFF_GRANTED_SIZE = 256
RESIZED = 512
"""The grant's block size is not the stored block's."""
SIZELESS = 1024
"""The grant's I_MCS gives no size."""
UNSEEN = 2048
"""Whatever the process sends is taken to fit."""
ON_STORED_PRB = 1 << 12
ON_GRANTED_PRB = 1 << 13
ON_STORED_SIZE = 1 << 14
ON_GRANTED_SIZE = 1 << 15
ANY_MSG3_PDU = 1 << 16
"""The PDU in the Msg3 buffer is not known."""
FOLLOWS = 1 << 17
"""An earlier PUSCH of this process was seen, and nothing has been forgotten since."""
OF_THE_GRANT = OFF_GRANTED_PRB | ON_GRANTED_PRB | OFF_GRANTED_SIZE | ON_GRANTED_SIZE | RESIZED | SIZELESS

# What a PUSCH was judged on: a bit for each field of `Judged`.
TIMING, RV, PRB, SIZE, PDU = (1 << bit for bit in range(len(Judged._fields)))

MISSES = ("wrong-rnti", "wrong-size", "wrong-prb", "wrong-count", "wrong-rv", "wrong-pdu", "extra-pusch")
"""How a step can miss a PUSCH, the nearest miss first. Where there is no PUSCH, there is only one way."""
_CONTRADICTS = {PduName.AS_BEFORE: OTHER_PDU, PduName.FRESH: OLD_PDU, PduName.MSG3: NOT_MSG3_PDU}


class Alternatives(NamedTuple):
    """What else may have reached a process on one occasion, unrecorded."""

    signals: tuple[Signal, ...] = ()
    any_feedback: bool = False
    settings: tuple[tuple[str, Any], ...] = ()
    """Fields of the setting, each with another value that it may have."""
    interruptions: tuple[Interruption, ...] = ()
    cancelled_by: tuple[Interruption, ...] = ()
    """Those of the interruptions that may also have come after the grant, and so have cancelled it."""


NO_ALTERNATIVES = Alternatives()


class Observation(NamedTuple):
    """An occasion's inputs, and what it shows."""

    signal: Signal
    heard: Feedback
    setting: Setting
    clues: int
    alternatives: Alternatives = NO_ALTERNATIVES
    rv: int | None = None
    tx_nb: int | None = None
    rnti: str | None = None


def misses_of(explained: Explained[Step], name: PduName, granted: bool, seen: Observation) -> list[str]:
    """How a step differs from what was seen, the worst first. With `granted`, it uses the grant's PRBs."""
    done, clues = explained.value, seen.clues
    if clues & UNSEEN:
        return []
    if not clues & SENT:
        return ["missing-pusch"] if done.on_air else []
    any_rnti = seen.rnti is None or any(ruling.scope == "scrambling" for ruling in explained.open)
    differs = {
        "extra-pusch": not done.on_air,
        "wrong-pdu": clues & _CONTRADICTS.get(name, 0),
        "wrong-rv": seen.rv not in (None, done.rv),
        "wrong-count": seen.tx_nb not in (None, done.tx_nb) and not seen.setting.asynchronous,
        "wrong-prb": clues & (OFF_GRANTED_PRB if granted else OFF_STORED_PRB),
        "wrong-size": clues & (OFF_GRANTED_SIZE if done.new else OFF_STORED_SIZE),
        "wrong-rnti": not any_rnti and SOURCES[seen.rnti or "c"] != done.rnti,
    }
    return list(filter(differs.get, differs))


def compared(done: Step, name: PduName, granted: bool, clues: int) -> int:
    """Which of a PUSCH's PRBs, size and PDU a step has a known value for."""
    prb = ON_GRANTED_PRB | OFF_GRANTED_PRB if granted else ON_STORED_PRB | OFF_STORED_PRB
    size = ON_GRANTED_SIZE | OFF_GRANTED_SIZE if done.new else ON_STORED_SIZE | OFF_STORED_SIZE
    any_pdu = name == PduName.ANYTHING or (name == PduName.MSG3 and clues & ANY_MSG3_PDU)
    known = {PRB: clues & prb, SIZE: clues & size, PDU: clues & NAMED_PDU and not any_pdu}
    return sum(filter(known.get, known))
