"""A made-up feature that uses each kind of declaration."""

from harqcheck.events import MacReset
from harqcheck.patching import INVARIANTS, Claim, Delays, Patch

patch = Patch("Everything")
THRIFTY = patch.key("thrifty")
LATE = patch.dci_field("late")
ONCE = patch.dci_field("once")
Mute = patch.event("mute", "RRC mutes the UE.")
MUTED = patch.fact("muted", THRIFTY, set_by=(Mute,), cleared_by=(MacReset,))
SINGLE = patch.variable("single-shot")


@patch.add("grant-timing.late", overrides=("grant-timing.fdd",))
def late(x, tables):
    """A late DCI sends in n+12."""
    return Delays(12) if LATE.of(x) and x.cell.fdd and x.cell.normal and not x.cell.fdd_tdd else None


@patch.add("single-shot.set")
def remembers(x, tables):
    """A new transmission is a single shot if its DCI says so."""
    return ONCE.of(x) if x.new else None


@patch.add("generate.single-shot", overrides=("generate.on-nack", "generate.granted"))
def not_again(x, tables):
    """A single shot is not resent, and a muted UE resends nothing."""
    return False if x.resending and (SINGLE.of(x) or MUTED.of(x)) else None


@patch.state(INVARIANTS, "single-shot", "change request", "A single shot is sent again")
def single_shot(seen):
    """A single shot is sent once."""
    return not seen.step.sent if SINGLE.of(seen) and not seen.step.new else None


@patch.obligation("grant-timing.one-bit-with-bundling", "36.213 §8.0")
def both_bits(x):
    """With bundling, the UE is not expected to receive a UL index with both bits set."""
    return x.indexed and x.cell.bundling and x.msb and x.lsb


@patch.obligation("collision.one-grant-a-subframe", "36.213 §8.0")
def two_grants(x):
    """The UE is not expected to receive two DCIs for one subframe."""
    return x.own == Claim.GRANTED_PUSCH and x.rival == Claim.GRANTED_PUSCH
