"""Which UL/DL configuration a serving cell's HARQ timing follows (36.213 §8.0)."""

from typing import NamedTuple

from harqcheck.model.core.clause import REL14, Decision
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.terms import CeMode, Duplex


class Serving(NamedTuple):
    """A serving cell among the UE's others. A `config` is 0 for a cell that is not TDD."""

    duplex: Duplex = Duplex.FDD
    config: int = 0
    secondary: bool = False
    cross_scheduled: bool = False
    scheduler_tdd: bool = False
    scheduler_config: int = 0
    configs_differ: bool = False
    fdd_tdd: bool = False
    eimta: bool = False
    mode_2: bool = False
    bundling: bool = False
    e_harq: bool = False
    ce: CeMode = CeMode.NONE

    @property
    def tdd(self) -> bool:
        return self.duplex == Duplex.TDD

    @property
    def fdd(self) -> bool:
        return self.duplex == Duplex.FDD

    @property
    def normal(self) -> bool:
        """Synchronous HARQ without bundling."""
        return self.duplex != Duplex.LAA and self.ce == CeMode.NONE and not self.bundling


UL_REFERENCE = Decision[Serving, int](
    "ul-reference", "Which UL/DL configuration times this TDD cell?", lambda cell: cell.config
)


def _from_table(cell: Serving, tables: Tables) -> int | None:
    reference = tables["8-0A", cell.scheduler_config, cell.config]
    return reference if reference >= 0 else None


@UL_REFERENCE.clause("uniform", "36.213 §8.0")
def uniform(cell: Serving, tables: Tables) -> int | None:
    """With one TDD configuration throughout and no eIMTA, a cell follows its own."""
    return None if cell.configs_differ or cell.fdd_tdd or cell.eimta else cell.config


@UL_REFERENCE.clause("eimta", "36.213 §8.0", REL14)
def eimta(cell: Serving, tables: Tables) -> int | None:
    """With eIMTA and one TDD configuration throughout, the cell's own is the reference."""
    return cell.config if cell.eimta and not cell.configs_differ and not cell.fdd_tdd else None


@UL_REFERENCE.clause("self-scheduled", "36.213 §8.0", REL14)
def self_scheduled(cell: Serving, tables: Tables) -> int | None:
    """Among differing TDD cells, one that schedules itself is its own reference."""
    return cell.config if cell.configs_differ and not cell.fdd_tdd and not cell.cross_scheduled else None


@UL_REFERENCE.clause("cross-scheduled", "36.213 §8.0", REL14)
def cross_scheduled(cell: Serving, tables: Tables) -> int | None:
    """Among differing TDD cells, one that another schedules takes its reference from Table 8-0A."""
    if cell.configs_differ and not cell.fdd_tdd and cell.cross_scheduled:
        return _from_table(cell, tables)
    return None


@UL_REFERENCE.clause("fdd-tdd-primary", "36.213 §8.0", REL14)
def fdd_tdd_primary(cell: Serving, tables: Tables) -> int | None:
    """In FDD-TDD, a TDD primary cell is its own reference."""
    return cell.config if cell.fdd_tdd and not cell.secondary else None


@UL_REFERENCE.clause("fdd-tdd-self-scheduled", "36.213 §8.0", REL14)
def fdd_tdd_self_scheduled(cell: Serving, tables: Tables) -> int | None:
    """In FDD-TDD, a TDD secondary cell that schedules itself is its own reference."""
    return cell.config if cell.fdd_tdd and cell.secondary and not cell.cross_scheduled else None


@UL_REFERENCE.clause("fdd-tdd-from-fdd", "36.213 §8.0", REL14)
def fdd_tdd_from_fdd(cell: Serving, tables: Tables) -> int | None:
    """A TDD cell that an FDD cell schedules is its own reference."""
    return cell.config if cell.fdd_tdd and cell.cross_scheduled and not cell.scheduler_tdd else None


@UL_REFERENCE.clause("fdd-tdd-from-tdd", "36.213 §8.0", REL14)
def fdd_tdd_from_tdd(cell: Serving, tables: Tables) -> int | None:
    """In FDD-TDD, a TDD cell that another TDD cell schedules takes its reference from Table 8-0A."""
    if cell.fdd_tdd and cell.cross_scheduled and cell.scheduler_tdd:
        return _from_table(cell, tables)
    return None
