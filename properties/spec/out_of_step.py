"""The ways in which the two ends of a HARQ process can fall out of step.

Each is a condition on one occasion. How many errors it takes, and whether the ends recover, is for the solver
to find.
"""

from collections.abc import Callable
from typing import NamedTuple

from harqcheck.properties.spec.link import GRANTS_TO_RECOVER, Link, Outcome


class Proviso(NamedTuple):
    """The runs with SPS that are looked at apart, and the words for all the others."""

    applies: Callable[[Link], bool]
    others: str
    remedy: str = ""
    """What ends a disagreement in those runs, if HARQ does not."""


ANY_SPS = Proviso(lambda link: link.sps_used, "as long as SPS is not used")
MISSED_SPS_COMMAND = Proviso(
    lambda link: link.sps_ever_differed,
    "as long as the UE misses no SPS activation or release",
    "The eNB can repeat an SPS command, and RRC can configure an implicit release (36.321 §5.10.2).",
)


class Way(NamedTuple):
    """One way of falling out of step. `never` is its opposite, as the title of a proof."""

    id: str
    happens: Callable[[Outcome], bool]
    title: str
    never: str
    problem: str
    decisions: tuple[str, ...]
    """The decisions that bring the UE there."""
    tolerated: str = ""
    """Why LTE lives with it after an error, if the ends recover. This is declared, not computed."""
    sps: Proviso = ANY_SPS


_REPAIRED_BY_RLC = "HARQ is allowed residual errors, which RLC in acknowledged mode repairs (36.322 §5.2)."
_ONLY_CAPACITY = "HARQ signalling is not itself acknowledged, and its loss costs some PRBs (36.321 §5.4.2)."


def _differs_on_the_air(outcome: Outcome) -> bool:
    return outcome.stray | outcome.absent | outcome.misread | outcome.combined | outcome.duplicated


NO_RECOVERY = Way(
    "no-recovery",
    lambda outcome: (outcome.link.clean_grants == GRANTS_TO_RECOVER) & _differs_on_the_air(outcome),
    "The ends stay out of step after two error-free grants for new data",
    "The ends are back in step by the second error-free grant for new data",
    "Nothing in HARQ ends the disagreement, so it goes on wasting PUSCH resources or disturbing other UEs.",
    ("reception", "entity"),
    sps=MISSED_SPS_COMMAND,
)

WAYS = (
    Way(
        "unexpected-pusch",
        lambda outcome: outcome.stray,
        "The UE sends a PUSCH where the eNB expects none",
        "The UE sends no PUSCH where the eNB expects none",
        "The eNB may have given those PRBs to another UE, whose PUSCH is then disturbed.",
        ("feedback", "entity", "generate"),
        _ONLY_CAPACITY,
    ),
    Way(
        "absent-pusch",
        lambda outcome: outcome.absent,
        "The eNB expects a PUSCH where the UE sends none",
        "The UE sends every PUSCH that the eNB expects",
        "The PRBs are wasted, and the eNB counts a transmission that the UE does not.",
        ("feedback", "entity", "generate"),
        _ONLY_CAPACITY,
    ),
    Way(
        "wrong-rv-or-size",
        lambda outcome: outcome.misread,
        "The eNB expects another RV or block size than the UE sends",
        "The eNB expects the RV and the block size that the UE sends",
        "The eNB cannot decode such a PUSCH, however good the channel is.",
        ("entity", "update", "version"),
        _REPAIRED_BY_RLC,
    ),
    Way(
        "different-pdus-combined",
        lambda outcome: outcome.combined,
        "The eNB combines different PDUs in one soft buffer",
        "The eNB never combines different PDUs",
        "The two PDUs spoil each other in the soft buffer, which can lose the later one.",
        ("feedback", "entity"),
        _REPAIRED_BY_RLC,
    ),
    Way(
        "delivered-twice",
        lambda outcome: outcome.duplicated,
        "The eNB decodes an old PDU again as new data",
        "The eNB decodes no PDU twice",
        "MAC delivers the PDU twice, and acts again on a control element such as a buffer status report.",
        ("entity", "ndi-memory"),
        "RLC discards a PDU that it has already received (36.322 §5.1.2.2, §5.1.3.2).",
    ),
    Way(
        "lost-as-acknowledged",
        lambda outcome: outcome.falsely_acked,
        "The UE drops a PDU as acknowledged while the eNB still asks for it",
        "The UE drops no PDU as acknowledged while the eNB is still asking for it",
        "The PDU is lost, and the UE's MAC has no reason to think so.",
        ("feedback", "generate", "limit"),
        _REPAIRED_BY_RLC,
    ),
    Way(
        "lost-unnoticed",
        lambda outcome: outcome.lost_unnoticed,
        "A PDU is lost, and neither end knows",
        "No PDU is lost without one of the ends knowing",
        "The UE takes the PDU as delivered, and the eNB has never been waiting for it.",
        ("feedback", "entity", "limit"),
        _REPAIRED_BY_RLC,
    ),
    NO_RECOVERY,
)
