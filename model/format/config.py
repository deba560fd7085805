"""What RRC has configured. `legality` holds the rules between fields."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

EditionName = Literal["draft", "rel8", "rel10-before-cr", "rel10", "rel14"]
MaxHarqTx = Literal[1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 20, 24, 28]
SpsInterval = Literal[10, 20, 32, 40, 64, 80, 128, 160, 320, 640]
TddConfig = Annotated[int, Meta(ge=0, le=6)]
CellIndex = Annotated[int, Meta(ge=0, le=31)]


class Section(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A part of the configuration."""


class Cell(Section, frozen=True):
    """A serving cell. The first is the primary one."""

    duplex: Literal["fdd", "tdd", "laa"] = "fdd"
    tdd_config: TddConfig | None = None
    ul_mode: Literal[1, 2] = 1
    scheduled_by: CellIndex | None = None
    n_prb: Annotated[int, Meta(ge=6, le=110)] = 50
    max_subframes: Literal[2, 3, 4] = 4
    min_l_plus_k: Literal[1, 2, 3] = 1
    eimta_period: Literal[10, 20, 40, 80] | None = None
    phich_ng: Literal["1/6", "1/2", "1", "2"] = "1"
    extended_cp: bool = False


class Gap(Section, frozen=True):
    """The measurement gap pattern."""

    period: Literal[40, 80]
    offset: Annotated[int, Meta(ge=0, le=79)]


class Sps(Section, frozen=True):
    """Semi-persistent scheduling on the primary cell."""

    interval: SpsInterval
    two_intervals: bool = False
    processes: Annotated[int, Meta(ge=1, le=8)] = 1
    implicit_release_after: Literal[2, 3, 4, 8] | None = None


class Ce(Section, frozen=True):
    """A BL/CE UE."""

    mode: Literal["A", "B"]
    max_repetitions: int | None = None
    half_duplex: Literal["A", "B"] | None = None
    ul_bitmap: str | None = None
    ul_gaps: bool = False


class Prach(Section, frozen=True):
    """The cell's PRACH resources."""

    index: Annotated[int, Meta(ge=0, le=63)]
    first_prb: Annotated[int, Meta(ge=0, le=104)]


class Config(Section, frozen=True):
    """A UE's whole configuration, and the edition of the text that it follows."""

    edition: EditionName = "rel14"
    cells: Annotated[tuple[Cell, ...], Meta(min_length=1, max_length=32)] = (Cell(),)
    max_harq_tx: MaxHarqTx = 5
    max_msg3_tx: Annotated[int, Meta(ge=1, le=8)] = 4
    tti_bundling: bool = False
    e_harq_pattern: bool = False
    gap: Gap | None = None
    sps: Sps | None = None
    ce: Ce | None = None
    prach: Prach | None = None
    readings: tuple[str, ...] = ()


def in_bitmap(config: Config, t: int) -> bool:
    """Whether the BL/CE bitmap allows subframe t, as it does every one if there is none."""
    bitmap = config.ce and config.ce.ul_bitmap
    return not bitmap or bitmap[t % len(bitmap)] == "1"
