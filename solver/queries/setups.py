"""Every legal configuration, as seen from one of its cells, in integers and booleans."""

from typing import Annotated, Any, NamedTuple, get_args

from harqcheck.model.format.codec import config_from
from harqcheck.model.format.config import Config
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.format.legality import EDITION_FEATURES
from harqcheck.model.lte.cell import Serving, serving
from harqcheck.model.lte.features import prach
from harqcheck.model.lte.features.bl_ce.configuration import MOST_REPETITIONS, in_bitmap
from harqcheck.model.lte.features.phich_resource import phich_groups
from harqcheck.model.lte.features.semi_persistent import SpsInterval
from harqcheck.model.lte.frames import WIDTHS
from harqcheck.model.lte.terms import CeMode, Duplex
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.shapes import same
from harqcheck.solver.symbolic.terms import all_of, any_of, choose, implies, negate, one_of

NONE = -1
_PRACH_INDICES = [prach.legal_indices(config) for config in (*range(prach.FDD_ROW), None)]


class Setup(NamedTuple):
    """A cell and the rest of the configuration. 0, or NONE where 0 is a value, means not configured."""

    cell: Serving = Serving()
    sps_interval: Annotated[int, (0, *get_args(SpsInterval))] = 0
    two_intervals: bool = False
    sps_processes: Annotated[int, range(1, 9)] = 1
    release_after: Annotated[int, (0, 2, 3, 4, 8)] = 0
    most_repetitions: Annotated[int, sorted({*MOST_REPETITIONS["A"], *MOST_REPETITIONS["B"]})] = 0
    half_duplex: Annotated[int, range(3)] = 0
    ul_gaps: bool = False
    hole: Annotated[int, range(NONE, 40)] = NONE
    """A subframe, modulo 40, that the BL/CE bitmap excludes."""
    prach_index: Annotated[int, range(NONE, 64)] = NONE
    prach_first: Annotated[int, range(105)] = 0
    n_prb: Annotated[int, range(6, 111)] = 50
    max_subframes: Annotated[int, range(2, 5)] = 4
    least_l_plus_k: Annotated[int, range(1, 4)] = 1
    groups: int = 7
    """N_group of the scheduling cell."""
    limit: Annotated[int, get_args(MaxHarqTx)] = 5


class Scope(NamedTuple):
    """What is analysed: every configuration that has only these features, or else one configuration."""

    features: frozenset[str]
    config: Config | None = None

    @staticmethod
    def of(*editions: str, config: Config | None = None) -> "Scope":
        """What all these editions have."""
        return Scope(frozenset.intersection(*(EDITION_FEATURES[name] for name in editions)), config)

    def allows(self, setup: Setup) -> Term:
        """Whether a setup is in scope."""
        if self.config is None:
            return all_of(_legal_cell(setup.cell), _legal_rest(setup), self._has_features(setup))
        return any_of(*(same(setup, known) for known, _ in self._setups()))

    def _has_features(self, setup: Setup) -> Term:
        cell = setup.cell
        uses = {
            "e_harq_pattern": cell.e_harq,
            "mimo": cell.mode_2,
            "ca": cell.secondary,
            "mixed_ca": any_of(cell.configs_differ, cell.fdd_tdd),
            "eimta": cell.eimta,
            "ce": cell.ce != CeMode.NONE,
            "laa": cell.duplex == Duplex.LAA,
            "implicit_release": setup.release_after > 0,
        }
        return negate(any_of(*(used for name, used in uses.items() if name not in self.features)))

    def _setups(self) -> list[tuple[Setup, int]]:
        config = self.config
        assert config is not None
        holes = [NONE, *(t for t in range(40) if not in_bitmap(config, t))]
        return [
            (setup_of(config, i)._replace(hole=hole), i) for i in range(len(config.cells)) for hole in holes
        ]

    def place(self, setup: Setup, edition: str) -> tuple[Config, int]:
        """A configuration with this setup, and the index of its cell."""
        if self.config is None:
            return config_of(setup, edition)
        return self.config, next(index for known, index in self._setups() if known == setup)


def _legal_cell(cell: Serving) -> Term:
    laa, ce = cell.duplex == Duplex.LAA, cell.ce != CeMode.NONE
    mixed = any_of(cell.configs_differ, cell.fdd_tdd, cell.eimta)
    scheduler_differs = all_of(cell.tdd, cell.scheduler_tdd, cell.scheduler_config != cell.config)
    return all_of(
        any_of(cell.tdd, cell.config == 0),
        any_of(cell.scheduler_tdd, cell.scheduler_config == 0),
        implies(cell.cross_scheduled, cell.secondary),
        any_of(
            cell.cross_scheduled, all_of(cell.scheduler_tdd == cell.tdd, cell.scheduler_config == cell.config)
        ),
        implies(scheduler_differs, cell.configs_differ),
        implies(all_of(negate(laa), cell.scheduler_tdd != cell.tdd), cell.fdd_tdd),
        implies(all_of(cell.fdd, mixed), cell.fdd_tdd),
        implies(laa, all_of(cell.secondary, negate(mixed))),
        implies(ce, negate(any_of(cell.secondary, mixed, cell.mode_2, cell.bundling))),
        implies(cell.bundling, all_of(negate(any_of(cell.secondary, mixed)), one_of(cell.config, (0, 1, 6)))),
        implies(cell.e_harq, all_of(cell.bundling, cell.fdd)),
    )


def prach_row(cell: Serving) -> Term:
    """The cell's row of the PRACH table."""
    return choose(cell.tdd, cell.config, prach.FDD_ROW)


def _legal_rest(setup: Setup) -> Term:
    cell, sps = setup.cell, setup.sps_interval > 0
    ce, row = cell.ce != CeMode.NONE, prach_row(cell)
    indices = (all_of(row == at, one_of(setup.prach_index, legal)) for at, legal in enumerate(_PRACH_INDICES))
    return all_of(
        implies(sps, negate(any_of(cell.secondary, cell.ce == CeMode.B, all_of(cell.tdd, cell.bundling)))),
        implies(any_of(setup.sps_processes > 1, setup.release_after > 0), sps),
        implies(setup.two_intervals, all_of(sps, cell.tdd)),
        any_of(
            setup.most_repetitions == 0,
            *(
                all_of(cell.ce == CeMode[mode], one_of(setup.most_repetitions, MOST_REPETITIONS[mode]))
                for mode in "AB"
            ),
        ),
        implies(setup.half_duplex > 0, all_of(ce, cell.fdd)),
        implies(setup.ul_gaps, all_of(cell.ce == CeMode.B, cell.fdd)),
        implies(setup.hole != NONE, ce),
        # The cell's width bears only on PRACH and on the PHICH groups.
        setup.groups == Setup().groups,
        one_of(setup.n_prb, WIDTHS),
        implies(setup.prach_index == NONE, setup.n_prb == Setup().n_prb),
        choose(
            setup.prach_index == NONE,
            setup.prach_first == 0,
            all_of(ce, any_of(*indices), setup.prach_first + prach.PRACH_WIDTH <= setup.n_prb),
        ),
        any_of(cell.duplex == Duplex.LAA, all_of(setup.max_subframes == 4, setup.least_l_plus_k == 1)),
    )


def setup_of(config: Config, index: int) -> Setup:
    """One cell's view of a configuration, with no hole."""
    cell, sps, ce = config.cells[index], config.sps if index == 0 else None, config.ce
    groups = phich_groups(config.cells[index if cell.scheduled_by is None else cell.scheduled_by])
    setup = Setup(serving(config, index), n_prb=cell.n_prb, groups=groups, limit=config.max_harq_tx)
    if cell.duplex == "laa":
        setup = setup._replace(max_subframes=cell.max_subframes, least_l_plus_k=cell.min_l_plus_k)
    if sps:
        setup = setup._replace(
            sps_interval=sps.interval,
            two_intervals=sps.two_intervals,
            sps_processes=sps.processes,
            release_after=sps.implicit_release_after or 0,
        )
    if ce:
        half_duplex = (None, "A", "B").index(ce.half_duplex)
        setup = setup._replace(
            most_repetitions=ce.max_repetitions or 0, half_duplex=half_duplex, ul_gaps=ce.ul_gaps
        )
    if ce and config.prach:
        setup = setup._replace(prach_index=config.prach.index, prach_first=config.prach.first_prb)
    return setup


def _plain_cell(tdd: bool, config: int) -> dict[str, Any]:
    return {"duplex": "tdd", "tdd_config": config} if tdd else {"duplex": "fdd"}


def _cells(setup: Setup) -> list[dict[str, Any]]:
    cell = setup.cell
    own = _plain_cell(cell.tdd, cell.config) | {"ul_mode": 2 if cell.mode_2 else 1, "n_prb": setup.n_prb}
    if cell.duplex == Duplex.LAA:
        own |= {"duplex": "laa", "max_subframes": setup.max_subframes, "min_l_plus_k": setup.least_l_plus_k}
    if cell.cross_scheduled:
        own["scheduled_by"] = 0
    cells = [_plain_cell(cell.scheduler_tdd, cell.scheduler_config), own] if cell.secondary else [own]
    if cell.fdd_tdd and len({other["duplex"] for other in cells}) == 1:
        cells.append(_plain_cell(not cell.tdd, 0))
    configs = {other["tdd_config"] for other in cells if "tdd_config" in other}
    if cell.configs_differ and len(configs) == 1:
        cells.append(_plain_cell(True, (configs.pop() + 1) % 7))
    if cell.eimta:
        next(other for other in (own, *cells) if other["duplex"] == "tdd")["eimta_period"] = 10
    return cells


def config_of(setup: Setup, edition: str) -> tuple[Config, int]:
    """The plainest configuration with this setup, and the index of its cell."""
    cell = setup.cell
    plain: dict[str, Any] = {"edition": edition, "cells": _cells(setup), "max_harq_tx": setup.limit}
    plain |= {"tti_bundling": cell.bundling, "e_harq_pattern": cell.e_harq}
    if setup.sps_interval:
        plain["sps"] = {
            "interval": setup.sps_interval,
            "two_intervals": setup.two_intervals,
            "processes": setup.sps_processes,
            "implicit_release_after": setup.release_after or None,
        }
    if cell.ce != CeMode.NONE:
        plain["ce"] = {
            "mode": CeMode(cell.ce).name,
            "max_repetitions": setup.most_repetitions or None,
            "half_duplex": (None, "A", "B")[setup.half_duplex],
            "ul_gaps": setup.ul_gaps,
            "ul_bitmap": None if setup.hole == NONE else "".join("01"[t != setup.hole] for t in range(40)),
        }
    if setup.prach_index != NONE:
        plain["prach"] = {"index": setup.prach_index, "first_prb": setup.prach_first}
    return config_from(plain), 1 if cell.secondary else 0
