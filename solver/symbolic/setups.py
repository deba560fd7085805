"""Every legal configuration, seen from one of its cells, as variables.

The variables come from the declared keys and the formula from the features' own rules, so this module
names no feature.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple, cast

from msgspec import NODEFAULT
from msgspec.structs import fields, replace

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.feature import FEATURES
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.fields import Section, options
from harqcheck.model.format.legality import CONFIG_RULES, EDITION_FEATURES, is_legal
from harqcheck.model.lte.cell import OtherCells, Setup, can_exist, other_cells, serving_among
from harqcheck.model.lte.frames import FRAME
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.paths import follow, join
from harqcheck.solver.symbolic.search import Model, Search
from harqcheck.solver.symbolic.shapes import Shape, Variables, mapped, same, typed
from harqcheck.solver.symbolic.terms import Sym, all_of, any_of, choose, equal, negate, truth

LEFT_OUT = -1
_NOT_HARQ = ("edition", "cells", "readings", "scheduled_by")
"""The scope and `OtherCells` stand for these keys."""


class Scope(NamedTuple):
    """What is analysed: every configuration that has only these features, or else one configuration."""

    features: frozenset[str]
    config: Config | None = None

    @staticmethod
    def of(*editions: str, config: Config | None = None) -> "Scope":
        """What all these editions have."""
        return Scope(frozenset.intersection(*(EDITION_FEATURES[name] for name in editions)), config)


class _Key:
    """A variable for one key. A number or boolean is its own value; any other goes by its place."""

    def __init__(
        self, variables: Variables, owner: type[Section], name: str, path: str, default: Any
    ) -> None:
        self._options = options(owner, name)
        self._numeric = isinstance(self._options[-1], int)
        last = self._options[-1]
        plainest = self._code(self._options[0] if default is NODEFAULT else default)
        codes = [self._code(option) for option in self._options]
        self.symbol = variables.add(path, codes, plainest, isinstance(last, bool))
        self._section = SymbolicSection(variables, last, path) if isinstance(last, type) else None

    def _code(self, value: Any) -> int:
        if self._numeric:
            return LEFT_OUT if value is None else int(value)
        # A section, or a string that is not the declared example, counts as given.
        return self._options.index(value) if value in self._options else len(self._options) - 1

    def read(self) -> Any:
        """Its value on the path being followed, which forks for each value that cannot be symbolic."""
        if self._numeric:
            return None if self._options[0] is None and self.symbol == LEFT_OUT else self.symbol
        *others, last = self._options
        return next(
            (option for code, option in enumerate(others) if self.symbol == code), self._section or last
        )

    def value_in(self, model: Model) -> Any:
        code = model(self.symbol)
        if self._numeric:
            return None if code == LEFT_OUT else code
        option = self._options[code]
        return self._section.value_in(model) if self._section and option else option

    def equals(self, value: Any) -> Term:
        inner = self._section.equals(value) if self._section and value else True
        return all_of(equal(self.symbol, self._code(value)), inner)


class SymbolicSection:
    """Stands for a configuration, a cell or a part of one in the functions that are lifted."""

    def __init__(self, variables: Variables, kind: type[Section], path: str) -> None:
        self._kind = kind
        self._keys = {
            field.name: _Key(variables, kind, field.name, f"{path}.{field.name}", field.default)
            for field in fields(kind)
            if field.name not in _NOT_HARQ
        }

    def __getattr__(self, name: str) -> Any:
        return self._keys[name].read()

    def value_in(self, model: Model) -> Any:
        """The section that a model gives."""
        return self._kind(**{name: key.value_in(model) for name, key in self._keys.items()})

    def equals(self, section: Section) -> Term:
        """That it is this section."""
        return all_of(*(key.equals(getattr(section, name)) for name, key in self._keys.items()))


class SymbolicSetup:
    """`value` is a `Setup` of variables, and `allowed` says that it is legal and within a scope."""

    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        variables, others = Variables(logical=True), Shape(OtherCells, "others", logical=True)
        self._config: Any = SymbolicSection(variables, Config, "config")
        self._own: Any = SymbolicSection(variables, Cell, "cell")
        self._others, self._bounds = others.value, all_of(variables.bounds, others.bounds)
        self.symbols = [*variables.symbols, *others.symbols]
        self._search = Search(self._bounds, timed=False, mostly_logic=True)
        cell = join(follow(self._search, lambda: serving_among(self._config, self._own, others.value))).value
        self.value = Setup(
            cast(Config, self._config), choose(cell.secondary, 1, 0), cast(Cell, self._own), cell
        )
        self.allowed = all_of(self._bounds, self._legal() if scope.config is None else any_of(*self._given()))
        # Another frame structure is a smaller step from the plainest cell than another feature is.
        frame = [(cell.duplex, 0), (cell.config, 0)]
        self.wishes = [(cell.secondary, False), (cell.ce, 0), (cell.bundling, False), (cell.mode_2, False)]
        self.wishes += [(cell.eimta, False), *frame, *others.wishes, *variables.wishes]

    def _holds(self, test: Callable[[Setup], object]) -> Term:
        return truth(join(follow(self._search, lambda: _as_truth(test(self.value)))).value)

    def _legal(self) -> Term:
        absent = [each.configured for name, each in FEATURES.items() if name not in self._scope.features]
        faults = [self._holds(test) for test in (*CONFIG_RULES, *absent) if test is not None]
        return all_of(self._holds(can_exist), negate(any_of(*faults)))

    def _given(self) -> list[Term]:
        """For each cell of the given configuration, that it is this one."""
        config = self._scope.config
        assert config is not None
        return [
            all_of(
                self._config.equals(config),
                self._own.equals(own),
                same(self._others, other_cells(config, index)),
            )
            for index, own in enumerate(config.cells)
        ]

    def place(self, model: Model, edition: Edition) -> tuple[Config, int] | None:
        """A configuration with the setup that a model gives, and the index of its cell."""
        if self._scope.config is not None:
            return self._scope.config, [model(is_it) for is_it in self._given()].index(True)
        others = typed(mapped(model, self._others))
        config = replace(self._config.value_in(model), edition=edition.name)
        index = int(others.secondary)
        for cells in _cell_lists(self._own.value_in(model), others):
            whole = replace(config, cells=cells)
            if other_cells(whole, index) == others and is_legal(whole):
                return whole, index
        return None


def _as_truth(value: object) -> Term:
    return truth(value) if isinstance(value, Sym) else bool(value)


def _cell_lists(own: Cell, others: OtherCells) -> Iterator[tuple[Cell, ...]]:
    """Lists of cells that may surround one in this way, the shortest first."""
    primary = Cell("tdd", others.scheduler_config) if others.scheduler_tdd else Cell()
    if others.cross_scheduled:
        own = replace(own, scheduled_by=0)
    if others.eimta and own.duplex == "tdd":
        own = replace(own, eimta_period=own.eimta_period or FRAME)
    spare = [Cell(), Cell("tdd", 0), Cell("tdd", 1), Cell("tdd", others.scheduler_config, eimta_period=FRAME)]
    for count in range(len(spare)):
        for further in combinations(spare, count):
            yield (primary, own, *further) if others.secondary else (own, *further)


@cache
def symbolic_setup(scope: Scope) -> SymbolicSetup:
    """The one symbolic setup of a scope."""
    return SymbolicSetup(scope)
