"""What reaches HARQ from above: MAC reset, timer expiry, a new limit, and whether there is data."""

from typing import TYPE_CHECKING

from harqcheck.model.core.feature import FLAGS, Feature
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import Data, Event, MacReset, RaDone, Reconfigure, TaExpiry
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.mac.state import Setting
from harqcheck.model.lte.terms import Interruption

if TYPE_CHECKING:
    from harqcheck.model.format.config import Config


Feature("mac_reset", "MAC reset", events=(MacReset,))
Feature("ta_expiry", "expiry of timing alignment", events=(TaExpiry,))
Feature("reconfiguration", "a change of maxHARQ-Tx", events=(Reconfigure,))
Feature("no_data", "a UE without data", events=(Data,))

INTERRUPTIONS: dict[type[Event], Interruption] = {
    RaDone: Interruption.RANDOM_ACCESS_DONE,
    TaExpiry: Interruption.ALIGNMENT_EXPIRY,
    MacReset: Interruption.MAC_RESET,
}
"""After one of these, each process is put to the `interruption` decision."""


def ends_random_access(cause: Interruption) -> bool:
    """Whether an interruption ends a random access procedure, and empties the Msg3 buffer."""
    return (cause == Interruption.RANDOM_ACCESS_DONE) | (cause == Interruption.MAC_RESET)


def clears_grants(cause: Interruption) -> bool:
    """Whether an interruption clears every grant, the configured one too."""
    return (cause == Interruption.ALIGNMENT_EXPIRY) | (cause == Interruption.MAC_RESET)


def setting_after(config: "Config", setting: Setting, event: Event) -> Setting:
    """The setting from an event on."""
    if isinstance(event, Reconfigure):
        setting = setting._replace(limit=event.max_harq_tx)
    elif isinstance(event, Data):
        setting = setting._replace(has_data=event.available)
    return setting._replace(flags=tuple(flag.after(config, event, flag.of(setting.flags)) for flag in FLAGS))


@LATITUDE.clause(
    "late-flush",
    "36.321 §5.4.2.2",
    examples=lambda build: build.pairs(build.grants(), [MacReset(0)]),
    grounds="The text does not say how long before a PUSCH MAC hands it to the physical layer.",
)
def late_flush(x: Situation, tables: Tables) -> bool | None:
    """A flush between a grant or NACK and its PUSCH may come too late to stop it."""
    return (x.flushed and x.due and not x.feedback_to_come) or None
