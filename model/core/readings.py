"""Sentences that can honestly be read in two ways. A configuration's `readings` picks one by name."""

from typing import NamedTuple


class Ambiguity(NamedTuple):
    """Two named readings. Unless one is picked a UE follows `usual`; with `either`, a check takes both."""

    id: str
    question: str
    usual: str
    other: str
    either: bool = True


AMBIGUITIES = (
    Ambiguity(
        "ndi-incremented",
        "Is a one-bit NDI that goes from 1 to 0 incremented?",
        "ndi-wraps",
        "ndi-counts-up",
        either=False,
    ),
    Ambiguity(
        "bundle-size",
        "Is the first transmission one of the TTI_BUNDLE_SIZE subframes?",
        "bundle-includes-first",
        "bundle-follows-first",
        either=False,
    ),
    Ambiguity(
        "msg3-trigger",
        "Does the order to transmit also belong to the branch that takes a PDU from the Msg3 buffer?",
        "msg3-is-triggered",
        "msg3-only-obtained",
        either=False,
    ),
    Ambiguity(
        "both-bits",
        "Does the sentence on both UL index bits reach beyond normal HARQ operation?",
        "both-bits-normal-only",
        "both-bits-with-bundling",
    ),
    Ambiguity(
        "phich-precoding",
        "Does a format 0 grant, like a format 4 one, set aside the precoding rule for a PHICH?",
        "any-dci-beats-phich",
        "only-format-4-beats-phich",
    ),
    Ambiguity(
        "second-trigger",
        "Does a second trigger B in the validity window release the same grant again?",
        "released-once",
        "released-by-every-trigger",
    ),
    Ambiguity(
        "sps-process",
        "In TDD, does an SPS occasion's process follow from the rounded interval or the signalled one?",
        "sps-process-by-rounded-interval",
        "sps-process-by-signalled-interval",
    ),
)
READINGS = {name: ambiguity for ambiguity in AMBIGUITIES for name in (ambiguity.usual, ambiguity.other)}
