"""The model's timing in one plain FDD cell, where most scripts play and where the shrinker moves a trace."""

from harqcheck.fuzz.generate.reference_ue import ReferenceUe
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Rar

_UE = ReferenceUe(Config(), 0)
_ENTITY = _UE.scheduler.cells[0]
if not _UE.delays[_ENTITY][0]:
    raise InputError("with this patch a grant in a plain FDD cell sends nothing, so there is nothing to test")

LEAD, MSG3_LEAD = _UE.delays[_ENTITY][0][0], _UE.msg3_subframe(Rar(0))
"""Subframes from a DCI, and from a RAR, to its PUSCH."""
TO_PHICH, ROUND_TRIP = _ENTITY.to_phich[0], _ENTITY.onward[0]
"""Subframes from a PUSCH to its PHICH, and to its retransmission."""
