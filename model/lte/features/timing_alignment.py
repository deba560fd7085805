"""The timing-alignment state: a UE whose timer is not running sends no PUSCH (36.321 §5.2, §5.4.1, §5.9)."""

from typing import TYPE_CHECKING

from harqcheck.model.core.clause import Examples
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import Event, MacReset, Rar, TaExpiry
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.mac.entity import GRANT_PROCESSING
from harqcheck.model.lte.mac.history import INVARIANTS, Seen
from harqcheck.model.lte.mac.state import Setting

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


class TaCommand(Event, frozen=True, tag="ta_command"):
    """A Timing Advance Command control element restarts the timing-alignment timer."""


ALIGNMENT = Feature(
    "timing_alignment",
    "the timing-alignment state",
    configured=lambda setup: setup.config.timing_alignment,
    events=(TaCommand,),
)
ALIGNMENT.key("timing_alignment", bool, False)
NOT_ALIGNED = ALIGNMENT.flag(
    "not_aligned", key="timing_alignment", set_by=(TaExpiry, MacReset), cleared_by=(TaCommand, Rar)
)


@GRANT_PROCESSING.clause("not-aligned", "36.321 §5.2")
def not_aligned(x: Setting, tables: Tables) -> bool | None:
    """While the timing-alignment timer is not running, MAC acts on no grant."""
    return False if NOT_ALIGNED.of(x.flags) else None


def _command_after_grant(build: "TraceBuilder") -> Examples:
    for events in build.pairs(build.grants(), [TaCommand(0)]):
        yield [TaExpiry(0), *events]


@LATITUDE.clause(
    "aligned-after-grant",
    "36.321 §5.2",
    examples=_command_after_grant,
    grounds="The text does not say when, between a grant and its PUSCH, a UE acts on the grant.",
)
def aligned_after_grant(x: Situation, tables: Tables) -> bool | None:
    """The timer starts or stops between a grant and its PUSCH, and the UE may go by either state."""
    return (x.due and NOT_ALIGNED.of(x.changed)) or None


@INVARIANTS.state(
    "silent-while-not-aligned",
    "36.321 §5.2",
    "A PUSCH is sent while the timing-alignment timer is not running",
    ("grant-processing", "interruption"),
)
def silent_while_not_aligned(seen: Seen) -> bool | None:
    """Nothing is sent from the expiry of timing alignment, or a MAC reset, until a TA command."""
    return not seen.step.sent if NOT_ALIGNED.of(seen.setting.flags) else None
