"""What a recording shows of one occasion, and how a step of the model can fail to fit that."""

from typing import Any, NamedTuple

from harqcheck.model.core.rules import Explained
from harqcheck.model.lte.mac.state import Setting, Signal
from harqcheck.model.lte.mac.step import Step
from harqcheck.model.lte.terms import SOURCES, Feedback, Interruption
from harqcheck.properties.monitor.possible_states import PduName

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


def miss_of(explained: Explained[Step], name: PduName, granted: bool, seen: Observation) -> str | None:
    """How a step differs from what was seen, if it does. With `granted`, it uses the grant's PRBs."""
    done, clues = explained.value, seen.clues
    if clues & UNSEEN:
        return None
    if not clues & SENT:
        return "missing-pusch" if done.on_air else None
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
    return next(filter(differs.get, differs), None)
