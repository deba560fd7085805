"""What RRC configures for a BL/CE UE, and the limits on its grants."""

from typing import TYPE_CHECKING, Annotated, Literal

from msgspec import Meta

from harqcheck.model.core.clause import REL14
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.open_points import Reason
from harqcheck.model.core.table import grid, publish
from harqcheck.model.format.events import Dci, Event, Pdsch, Rar
from harqcheck.model.format.fields import Section
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.frames import NARROWBAND, narrowbands
from harqcheck.model.lte.grant_limits import SHORT_FIELD_MCS, Allocation
from harqcheck.model.lte.terms import CeMode

if TYPE_CHECKING:
    from harqcheck.model.format.config import Config


# Row 0 is "not configured".
BY_LEVEL = ("most repetitions", "repetition number field")
LEVELS_A = grid("8-2b", "36.213 Table 8-2b", BY_LEVEL, {0: "1 2 4 8", 16: "1 4 8 16", 32: "1 4 16 32"})
LEVELS_B = grid(
    "8-2c",
    "36.213 Table 8-2c",
    BY_LEVEL,
    {
        0: "4 8 16 32 64 128 256 512",
        192: "1 4 8 16 32 64 128 192",
        256: "4 8 16 32 64 128 192 256",
        384: "4 16 32 64 128 192 256 384",
        512: "4 16 64 128 192 256 384 512",
        768: "8 32 128 192 256 384 512 768",
        1024: "4 8 16 64 128 256 512 1024",
        1536: "4 16 64 256 512 768 1024 1536",
        2048: "4 16 64 128 256 512 1024 2048",
    },
)
MOST_REPETITIONS = {
    mode: sorted({most for most, _ in table.cells}) for mode, table in (("A", LEVELS_A), ("B", LEVELS_B))
}
publish(REL14, LEVELS_A, LEVELS_B)

ANY_MOST_REPETITIONS = sorted({*MOST_REPETITIONS["A"], *MOST_REPETITIONS["B"]})
MOST_MSG3_REPETITIONS = {"A": 32, "B": 2048}
HIGHEST_MCS = {"6-0A": SHORT_FIELD_MCS, "6-0B": 10}
LONGEST_BITMAP = 40


Mode = Literal["A", "B"]


class Ce(Section, frozen=True):
    """A BL/CE UE."""

    mode: Mode
    max_repetitions: Annotated[int, Meta(examples=ANY_MOST_REPETITIONS[1:])] | None = None
    half_duplex: Mode | None = None
    ul_bitmap: Annotated[str, Meta(examples=["1101111111" + "1" * 30])] | None = None
    ul_gaps: bool = False


CE = Feature("ce", "BL/CE", REL14, configured=lambda setup: setup.config.ce, events=(Pdsch,))
CE.key("ce", Ce | None, None, inferred=True)
Feature("ul_gaps", "uplink pauses", configured=lambda setup: setup.config.ce and setup.config.ce.ul_gaps)
Feature("ce_msg3", "Msg3 in BL/CE", signalled=lambda config, event: isinstance(event, Rar) and config.ce)
Feature(
    "msg3_repetitions",
    "Msg3 with repetitions",
    signalled=lambda config, event: isinstance(event, Rar) and event.repetitions > 1,
)


def in_bitmap(config: "Config", t: int) -> bool:
    """Whether the BL/CE bitmap allows subframe t, as it does every one if there is none."""
    bitmap = config.ce and config.ce.ul_bitmap
    return not bitmap or bitmap[t % len(bitmap)] == "1"


@CE.config_rule
def _one_plain_cell(setup: Setup) -> str | None:
    if setup.config.ce and (not setup.alone or setup.cell.mode_2 or setup.cell.eimta):
        return "a BL/CE UE has one cell, in uplink mode 1 and without eIMTA"
    return None


@CE.config_rule
def _suits_the_mode(setup: Setup) -> str | None:
    ce = setup.config.ce
    if ce and ce.max_repetitions not in (None, *MOST_REPETITIONS[ce.mode][1:]):
        legal = ", ".join(map(str, MOST_REPETITIONS[ce.mode][1:]))
        return f"ce.max_repetitions in mode {ce.mode} must be left out or one of {legal}"
    if ce and ce.mode == "B" and setup.config.sps:
        return "SPS needs CE mode A (36.213 Table 8-5B)"
    return None


@CE.config_rule
def _suits_the_duplex_mode(setup: Setup) -> str | None:
    ce = setup.config.ce
    if ce and ce.half_duplex and setup.cell.tdd:
        return "ce.half_duplex needs FDD"
    if ce and ce.ul_gaps and (ce.mode != "B" or setup.cell.tdd):
        return "ce.ul_gaps needs CE mode B and FDD"
    return None


@CE.config_rule
def _usable_bitmap(setup: Setup) -> str | None:
    bits = setup.config.ce and setup.config.ce.ul_bitmap
    if bits is None:
        return None
    if not bits or LONGEST_BITMAP % len(bits) or set(bits) - {"0", "1"}:
        return "ce.ul_bitmap must be a string of 10 or 40 bits (or any divisor of 40), subframe 0 first"
    if not any(bit == "1" and setup.cell.is_uplink(t) for t, bit in enumerate(bits)):
        return "ce.ul_bitmap leaves no uplink subframe"
    return None


@CE.event_rule
def _for_bl_ce(setup: Setup, event: Event) -> str | None:
    ce = setup.config.ce
    if isinstance(event, Pdsch) and (ce is None or event.first <= event.t):
        return "it needs a BL/CE configuration, and `first` after `t`"
    most = MOST_MSG3_REPETITIONS[ce.mode] if ce else 1
    if isinstance(event, Rar) and event.repetitions > most:
        return f"repetitions is at most {most} under this configuration"
    return None


@CE.grant_rule
def _fits_a_narrowband(x: Allocation) -> Reason | None:
    if x.setup.cell.ce == CeMode.NONE or not x.size:
        return None
    bands = narrowbands(x.width) if x.width else [x.first]
    if not any(band <= x.first and x.first + x.size <= band + NARROWBAND for band in bands):
        return Reason("enb/narrowband", "36.211 §5.2.4", f"{x.in_words} are not inside one narrowband")
    return None


@CE.grant_rule
def _fits_the_fields(x: Allocation) -> Reason | None:
    grant = x.grant
    if isinstance(grant, Dci) and grant.format in HIGHEST_MCS:
        return x.mcs_above(HIGHEST_MCS[grant.format], "36.213 §8.6.1", f"format {grant.format}")
    if isinstance(grant, Rar) and grant.ul_delay and x.setup.cell.ce == CeMode.B:
        return Reason("enb/ul-delay", "36.213 §6.2", "a RAR in CE mode B has no UL delay field")
    return None
