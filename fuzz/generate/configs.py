"""Draws configurations that RRC allows, within a target's features."""

from collections.abc import Set
from typing import Literal, get_args

from msgspec.structs import replace

from harqcheck.fuzz.generate.chooser import Chooser
from harqcheck.model.core.edition import EditionName
from harqcheck.model.core.errors import InputError
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.format.legality import EDITION_FEATURES
from harqcheck.model.lte.features.bl_ce.configuration import MOST_REPETITIONS, Ce
from harqcheck.model.lte.features.gaps import Gap
from harqcheck.model.lte.features.prach import Prach, legal_indices
from harqcheck.model.lte.features.semi_persistent import Sps, SpsInterval
from harqcheck.model.lte.frames import SFN_WRAP, is_uplink, narrowbands

LIMITS: tuple[MaxHarqTx, ...] = (5, 4, 3, 2, 4, 8, 28, *get_args(MaxHarqTx))
_INTERVALS: tuple[SpsInterval, ...] = (20, 10, 10, 20, 32, 40, *get_args(SpsInterval))
_WIDTHS = (50, 50, 50, 6, 15, 25, 75, 100)
_BUNDLED = (1, 0, 6)
_TDD = (1, 0, 0, 2, 3, 4, 5, 6)
_OF_LATER_EDITIONS = EDITION_FEATURES["rel14"]


def draw_start(chooser: Chooser) -> int:
    """The first subframe: often just before the SFN wraps."""
    place = chooser.below(5)
    if place < 2:
        return chooser.below(80) * place
    if place == 2:
        return chooser.below(SFN_WRAP)
    return SFN_WRAP * chooser.pick((1, 1, 1, 2, 7)) - 1 - chooser.below(chooser.pick((40, 160)))


def draw_config(chooser: Chooser, features: Set[str], edition: EditionName = "rel14") -> Config:
    """A configuration that needs no more than these features."""
    if not features & {"fdd", "tdd"}:
        raise InputError('the target lists neither "fdd" nor "tdd" among its features, so no cell suits it')
    absent = _OF_LATER_EDITIONS - EDITION_FEATURES[edition]
    return _Draw(chooser, (features | {"mixed_ca"}) - absent).config(edition)


class _Draw:
    def __init__(self, chooser: Chooser, features: Set[str]) -> None:
        self._chooser, self._features = chooser, features
        self._pick = chooser.pick

    def _uses(self, feature: str, often: float) -> bool:
        return feature in self._features and self._chooser.chance(often)

    def config(self, edition: EditionName) -> Config:
        kinds = [kind for kind in ("bundling", "ce", "ce", "laa", "ca") if kind in self._features]
        kind = self._pick(["plain", "plain", *kinds])
        primary = self._cell(_BUNDLED if kind == "bundling" else _TDD, kind not in ("bundling", "ce"))
        config = Config(edition, (primary,), self._pick(LIMITS))
        tdd = primary.duplex == "tdd"
        if kind == "bundling":
            pattern = not tdd and self._uses("e_harq_pattern", 0.5)
            config = replace(config, tti_bundling=True, e_harq_pattern=pattern)
        elif kind == "ce":
            config = self._ce(replace(config, max_harq_tx=5))
        elif kind != "plain":
            config = replace(config, cells=self._aggregate(primary, kind))
        if kind != "ce" and self._uses("msg3", 0.8):
            config = replace(config, max_msg3_tx=1 + self._chooser.below(8))
        if self._uses("gaps", 0.1 if kind == "ce" else 0.3):
            period: Literal[40, 80] = self._pick((40, 40, 80))
            config = replace(config, gap=Gap(period, self._chooser.between(0, period - 1)))
        barred = (tdd and kind == "bundling") or (config.ce is not None and config.ce.mode == "B")
        if not barred and self._uses("sps", (0.3 if tdd else 0.7) if kind == "ce" else 0.3):
            config = replace(config, sps=self._sps(config))
        return config

    def _cell(self, tdd_configs: tuple[int, ...], flexible: bool) -> Cell:
        cell = Cell(n_prb=self._pick(_WIDTHS))
        if "fdd" not in self._features or self._uses("tdd", 0.55):
            cell = replace(cell, duplex="tdd", tdd_config=self._pick(tdd_configs))
            if flexible and self._uses("eimta", 0.1):
                cell = replace(cell, eimta_period=self._pick((10, 20, 40, 80)))
        if flexible and self._uses("mimo", 0.3):
            cell = replace(cell, ul_mode=2)
        if flexible and self._uses("phich_resource", 0.05):
            cell = replace(
                cell, phich_ng=self._pick(("1/6", "1/2", "2")), extended_cp=self._chooser.chance(0.5)
            )
        return cell

    def _aggregate(self, primary: Cell, kind: str) -> tuple[Cell, ...]:
        cells = [primary, self._laa() if kind == "laa" else self._secondary(primary)]
        while len(cells) < 5 and self._uses("ca", 0.2):
            cells.append(self._laa() if self._uses("laa", 0.2) else self._secondary(primary))
        for index, cell in enumerate(cells):
            if index and self._uses("ca", 0.2 if cell.duplex == "laa" else 0.65):
                own = [i for i in range(index) if cells[i].scheduled_by is None and cells[i].duplex != "laa"]
                by = self._pick(own)
                differs = cell.duplex == cells[by].duplex == "tdd" and cell.tdd_config != cells[by].tdd_config
                if differs and "ul_reference" not in self._features:
                    cell = replace(cell, tdd_config=cells[by].tdd_config)
                cells[index] = replace(cell, scheduled_by=by)
        return tuple(cells)

    def _secondary(self, primary: Cell) -> Cell:
        cell = self._cell(_TDD, True)
        if "mixed_ca" in self._features:
            return cell
        return replace(cell, duplex=primary.duplex, tdd_config=primary.tdd_config)

    def _laa(self) -> Cell:
        return Cell(
            "laa",
            ul_mode=2 if "mimo" in self._features and self._uses("laa_mimo", 0.3) else 1,
            n_prb=self._pick((50, 50, 100)),
            max_subframes=self._pick((4, 4, 2, 3)),
            min_l_plus_k=self._pick((1, 1, 2, 3)),
        )

    def _ce(self, config: Config) -> Config:
        cell, chance = config.cells[0], self._chooser.chance
        fdd = cell.duplex == "fdd"
        mode: Literal["A", "B"] = self._pick(("A", "A", "B"))
        ce = Ce(mode, self._pick(MOST_REPETITIONS[mode]) or None)
        if fdd and chance(0.6):
            ce = replace(ce, half_duplex=self._pick(("B", "A")))
        if fdd and mode == "B" and self._uses("ul_gaps", 0.3):
            ce = replace(ce, ul_gaps=True)
        if chance(0.35):
            bits = ["0" if chance(0.25) else "1" for _ in range(self._pick((10, 10, 40)))]
            bits[self._pick([n for n in range(10) if is_uplink(cell.tdd_config, n)])] = "1"
            ce = replace(ce, ul_bitmap="".join(bits))
        config = replace(config, ce=ce)
        if (fdd or "prach_tdd" in self._features) and chance(0.5):
            first = self._pick(narrowbands(cell.n_prb)) + self._pick((0, 0, -3, 3, -5, 5))
            index = self._pick(legal_indices(cell.tdd_config))
            config = replace(config, prach=Prach(index, min(max(first, 0), cell.n_prb - 6)))
        return config

    def _sps(self, config: Config) -> Sps:
        tdd = config.cells[0].duplex == "tdd"
        sps = Sps(self._pick(_INTERVALS), tdd and config.ce is None and self._chooser.chance(0.5))
        if config.ce is not None:
            # Whether the process number goes by the rounded interval is not written down.
            whole = sps.interval if (not tdd or sps.interval % 10 == 0) and sps.interval < 320 else 20
            sps = Sps(whole, processes=self._pick((1, 2) if tdd else (1, 2, 2, 3, 4, 5, 6, 7, 8)))
        if "no_data" in self._features and self._uses("implicit_release", 0.4):
            sps = replace(sps, implicit_release_after=self._pick((2, 3, 4, 8)))
        return sps
