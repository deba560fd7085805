"""The vocabulary that the clauses share. Compare these with ==, since the solver passes its own values."""

from enum import IntEnum


class Duplex(IntEnum):
    """The frame structure of a cell."""

    FDD = 0
    TDD = 1
    LAA = 2


class CeMode(IntEnum):
    """The coverage enhancement mode; NONE for a UE that is not BL/CE."""

    NONE = 0
    A = 1
    B = 2


class Source(IntEnum):
    """Whom a grant is addressed to."""

    NONE = 0
    C_RNTI = 1
    TEMPORARY_C_RNTI = 2
    SPS_C_RNTI = 3
    RAR = 4


class Feedback(IntEnum):
    """HARQ feedback."""

    NONE = 0
    ACK = 1
    NACK = 2


class Passed(IntEnum):
    """What grant reception hands to the HARQ entity."""

    NO_GRANT = 0
    AS_SIGNALLED = 1
    TOGGLED = 2
    NOT_TOGGLED = 3
    FOR_NEW_DATA = 4
    """The draft's configured grant, which has no NDI."""


class Request(IntEnum):
    """What the HARQ entity asks of a process."""

    NOTHING = 0
    NEW = 1
    NEW_FROM_MSG3_BUFFER = 2
    ADAPTIVE = 3
    NON_ADAPTIVE = 4
    FLUSH = 5


class Notice(IntEnum):
    """Who is told that a PDU failed."""

    NOBODY = 0
    RRC = 1
    ARQ = 2


class Interruption(IntEnum):
    """An event outside HARQ that reaches into a process."""

    NONE = 0
    RANDOM_ACCESS_DONE = 1
    ALIGNMENT_EXPIRY = 2
    MAC_RESET = 3


class Claim(IntEnum):
    """Something that wants a subframe. Those up to CSI_REPORT are PUSCH."""

    GRANTED_PUSCH = 0
    CONFIGURED_PUSCH = 1
    RETRANSMISSION = 2
    MSG3 = 3
    CSI_REPORT = 4
    PRACH = 5
    PDSCH = 6
    EIMTA_DOWNLINK = 7
    BUSY_CHANNEL = 8
    UPLINK_PAUSE = 9
    SHARED_PHICH = 10


class Fate(IntEnum):
    """What becomes of a PUSCH that meets a rival."""

    SENT = 0
    DROPPED_IN_THE_SUBFRAME = 1
    DROPPED_WHOLE = 2
    UE_CHOOSES = 3
    LEFT_TO_MAC = 4
    """The HARQ process is told of the rival, and its own clauses decide."""
    NOT_DELIVERED = 5
    """The grant never reaches the HARQ entity, so no PDU is built for it."""


class Format(IntEnum):
    """A DCI format."""

    F0 = 0
    F4 = 1
    F6_0A = 2
    F6_0B = 3
    F0A = 4
    F0B = 5
    F4A = 6
    F4B = 7
    F1A = 8
    F6_1A = 9
    F6_1B = 10
    F3 = 11
    F3A = 12


class Rnti(IntEnum):
    """What scrambles a DCI's CRC."""

    C = 0
    SPS = 1
    TEMP = 2
    TPC_PUCCH = 3
    TPC_PUSCH = 4


class Channel(IntEnum):
    """A downlink control channel."""

    PDCCH = 0
    EPDCCH = 1
    MPDCCH = 2


class Space(IntEnum):
    """A search space."""

    COMMON = 0
    UE = 1
    TYPE0 = 2
    TYPE2 = 3


FORMATS = {member.name[1:].replace("_", "-"): member for member in Format}
RNTIS = {member.name.lower().replace("_", "-"): member for member in Rnti}
SOURCES = {"c": Source.C_RNTI, "temp": Source.TEMPORARY_C_RNTI, "sps": Source.SPS_C_RNTI}
SOURCE_NAMES = {source: name for name, source in SOURCES.items()}
FORMAT_NAMES = {member: name for name, member in FORMATS.items()}
RNTI_NAMES = {member: name for name, member in RNTIS.items()}


def in_words(member: IntEnum) -> str:
    """A term as it is written in a sentence."""
    words = f" {member.name.lower().replace('_', ' ')} "
    for term in (
        "Temporary C-RNTI",
        "C-RNTI",
        "ACK",
        "NACK",
        "SPS",
        "MAC",
        "UE",
        "Msg3",
        "RRC",
        "ARQ",
        "RAR",
    ):
        words = words.replace(f" {term.lower().replace('-', ' ')} ", f" {term} ")
    return words.strip()
