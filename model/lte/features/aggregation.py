"""Carrier aggregation, and which UL/DL configuration a cell's HARQ timing follows (36.213 §8.0)."""

from typing import TYPE_CHECKING

from harqcheck.model.core.clause import FROM_REL10, REL14, Decision, Examples, Judge
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.table import Tables, grid, publish
from harqcheck.model.format.fields import CellIndex
from harqcheck.model.lte.cell import Serving, Setup

if TYPE_CHECKING:
    from harqcheck.model.format.config import Config
    from harqcheck.model.ue.trace_builder import TraceBuilder


def _aggregates(setup: Setup) -> bool:
    """One LAA cell that schedules itself needs no feature but LAA."""
    cell = setup.cell
    return cell.secondary and (not cell.laa or cell.cross_scheduled or setup.number > 1)


CA = Feature("ca", "carrier aggregation", FROM_REL10, configured=_aggregates)
CA.key("scheduled_by", CellIndex | None, None, per_cell=True, inferred=True)
Feature(
    "mixed_ca",
    "cells with different frames",
    REL14,
    configured=lambda setup: setup.cell.configs_differ | setup.cell.fdd_tdd,
    listed=False,
)
Feature(
    "ul_reference",
    "Table 8-0A",
    configured=lambda setup: setup.cell.tdd & setup.cell.scheduler_tdd & setup.cell.borrowed,
)

REFERENCES = grid(
    "8-0A",
    "36.213 Table 8-0A",
    ("scheduling cell's configuration", "serving cell's configuration"),
    {
        0: "0 1 1 3 1 1 6",
        1: "0 1 1 3 1 1 6",
        2: "0 1 2 3 4 2 6",
        3: "0 1 2 3 3 3 6",
        4: "0 1 2 3 4 4 6",
        5: "0 1 2 3 4 5 6",
        6: "0 1 1 3 4 1 6",
    },
    blank=-1,
)


publish(REL14, REFERENCES)


def scheduling_fault(config: "Config") -> str | None:
    """Why some cell cannot be scheduled by the cell that it names."""
    cells = config.cells
    for index, cell in enumerate(cells):
        if cell.scheduled_by in (None, index):
            continue
        if index == 0:
            return "cells.0: the primary cell schedules itself (36.331 CrossCarrierSchedulingConfig)"
        if cell.scheduled_by >= len(cells):
            return f"cells.{index}: scheduled_by must be a cell's index, from 0 to {len(cells) - 1}"
        if cells[cell.scheduled_by].scheduled_by not in (None, cell.scheduled_by):
            return f"cells.{index}: scheduled_by must name a cell that schedules itself"
        if cells[cell.scheduled_by].duplex == "laa" and cell.duplex != "laa":
            return f"cells.{index}: an LAA cell cannot schedule a licensed cell"
    return None


UL_REFERENCE = Decision[Serving, int](
    "ul-reference", "Which UL/DL configuration times this TDD cell?", lambda cell: cell.config
)


@UL_REFERENCE.given
def _tdd_cell(judge: Judge, setup: Setup, cell: Serving) -> bool:
    """The cell is TDD."""
    return setup.has(cell) & cell.tdd


@UL_REFERENCE.example
def _any_grant(build: "TraceBuilder", cell: Serving) -> Examples:
    return build.alone(*build.grants())


def reference_of(judge: Judge, cell: Serving) -> int:
    """The UL/DL configuration that times a cell; 0 for one that is not TDD."""
    return judge.decide(UL_REFERENCE, cell) if cell.tdd else 0


def is_timed_by(judge: Judge, setup: Setup, cell: Serving, reference: int) -> bool:
    """Whether the facts of a decision are a cell of the configuration, and its UL-reference."""
    return setup.has(cell) & (reference == judge.call(reference_of, setup.cell))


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
