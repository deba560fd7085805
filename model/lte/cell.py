"""A serving cell as the clauses see it, and as the rules of RRC and the preconditions do."""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from harqcheck.model.core.additions import CELL_KEYS, AddedKeys
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.ranges import alike, implies
from harqcheck.model.lte.frames import UlDlConfiguration, is_uplink
from harqcheck.model.lte.terms import CeMode, Duplex

if TYPE_CHECKING:
    from harqcheck.model.format.config import Cell, Config


class Serving(NamedTuple):
    """A serving cell among the UE's others. A `config` is 0 for a cell that is not TDD."""

    duplex: Duplex = Duplex.FDD
    config: UlDlConfiguration = 0
    secondary: bool = False
    cross_scheduled: bool = False
    scheduler_tdd: bool = False
    """The cell that carries its DCI and PHICH is TDD. That is the cell itself, unless `cross_scheduled`."""
    scheduler_config: UlDlConfiguration = 0
    configs_differ: bool = False
    """Two of the UE's TDD cells have different UL/DL configurations."""
    fdd_tdd: bool = False
    """The UE has both FDD and TDD cells."""
    eimta: bool = False
    """Some cell of the UE has eIMTA."""
    mode_2: bool = False
    """Uplink transmission mode 2, which is spatial multiplexing."""
    bundling: bool = False
    e_harq: bool = False
    ce: CeMode = CeMode.NONE
    added: AddedKeys = 0

    @property
    def tdd(self) -> bool:
        return self.duplex == Duplex.TDD

    @property
    def fdd(self) -> bool:
        return self.duplex == Duplex.FDD

    @property
    def laa(self) -> bool:
        return self.duplex == Duplex.LAA

    @property
    def synchronous(self) -> bool:
        # & and | do not branch, which spares the solver a path for each operand.
        return (self.duplex != Duplex.LAA) & (self.ce == CeMode.NONE)

    @property
    def normal(self) -> bool:
        """Synchronous HARQ without bundling."""
        return self.synchronous and not self.bundling

    @property
    def blocks(self) -> int:
        """How many transport blocks a PUSCH can have."""
        return 1 + self.mode_2

    @property
    def borrowed(self) -> bool:
        """The cell is scheduled by one with another frame structure or UL/DL configuration."""
        return (self.scheduler_tdd != self.tdd) | (self.scheduler_config != self.config)

    def for_msg3(self) -> "Serving":
        """The cell as Msg3 finds it, which is never bundled."""
        return self._replace(bundling=False, e_harq=False)

    def is_uplink(self, t: int) -> bool:
        """Whether the UE can send on the cell in subframe t."""
        return implies(self.tdd, is_uplink(self.config, t))

    def can_be_scheduled(self, t: int) -> bool:
        """Whether the scheduling cell has a control region in subframe t."""
        return (self.scheduler_tdd & is_uplink(self.scheduler_config, t)) ^ True


class OtherCells(NamedTuple):
    """All that a cell's HARQ depends on in the UE's other cells."""

    secondary: bool = False
    cross_scheduled: bool = False
    scheduler_tdd: bool = False
    scheduler_config: UlDlConfiguration = 0
    configs_differ: bool = False
    fdd_tdd: bool = False
    eimta: bool = False


class Setup(NamedTuple):
    """A configuration, seen from its cell `number`: `own` is that cell's keys, and `cell` its facts.

    The solver makes one of variables. A function that it lifts therefore leaves `config.cells` alone, and
    asks of a string only whether it is given.
    """

    config: "Config"
    number: int
    own: "Cell"
    cell: Serving

    @property
    def alone(self) -> bool:
        """The cell shows no sign of another."""
        return not (self.cell.secondary | self.cell.configs_differ | self.cell.fdd_tdd)

    def has(self, cell: Serving) -> bool:
        """Whether the facts of a decision are about this cell, or about Msg3 on it."""
        return alike(cell, self.cell) | alike(cell, self.cell.for_msg3())


def other_cells(config: "Config", index: int) -> OtherCells:
    """What surrounds a cell of a configuration."""
    scheduled_by = config.cells[index].scheduled_by
    scheduler = config.cells[index if scheduled_by is None else scheduled_by]
    return OtherCells(
        secondary=index > 0,
        cross_scheduled=scheduled_by not in (None, index),
        scheduler_tdd=scheduler.duplex == "tdd",
        scheduler_config=scheduler.tdd_config or 0,
        configs_differ=len({cell.tdd_config for cell in config.cells} - {None}) > 1,
        fdd_tdd={"fdd", "tdd"} <= {cell.duplex for cell in config.cells},
        eimta=any(cell.eimta_period for cell in config.cells),
    )


def serving_among(config: "Config", own: "Cell", others: OtherCells) -> Serving:
    """A cell as the clauses see it."""
    return Serving(
        duplex=Duplex[own.duplex.upper()],
        config=0 if own.tdd_config is None else own.tdd_config,
        mode_2=own.ul_mode == 2,
        bundling=config.tti_bundling,
        e_harq=config.e_harq_pattern,
        ce=CeMode[config.ce.mode] if config.ce else CeMode.NONE,
        added=sum(key.weight for key in CELL_KEYS.digits if getattr(config, key.name)),
        **others._asdict(),
    )


def can_exist(setup: Setup) -> bool:
    """Whether some list of cells surrounds a cell in this way."""
    cell = setup.cell
    return (
        implies(cell.cross_scheduled, cell.secondary)
        & implies(cell.borrowed, cell.cross_scheduled)
        & implies(cell.scheduler_config != 0, cell.scheduler_tdd)
        & implies(cell.borrowed & cell.tdd & cell.scheduler_tdd, cell.configs_differ)
        & implies((cell.scheduler_tdd != cell.tdd) & (cell.duplex != Duplex.LAA), cell.fdd_tdd)
        & implies(cell.fdd & (cell.configs_differ | cell.eimta), cell.fdd_tdd)
        & implies(setup.own.eimta_period is not None, cell.eimta)
    )


@lru_cache(maxsize=1024)
def setups(config: "Config") -> tuple[Setup, ...]:
    """A configuration, seen from each of its cells."""
    return tuple(
        Setup(config, index, own, serving_among(config, own, other_cells(config, index)))
        for index, own in enumerate(config.cells)
    )


def serving(config: "Config", index: int) -> Serving:
    """A cell of a configuration, as the clauses see it."""
    return setups(config)[index].cell


FDD = Feature("fdd", "FDD", configured=lambda setup: setup.cell.fdd)
TDD = Feature("tdd", "TDD", configured=lambda setup: setup.cell.tdd)


@TDD.config_rule
def _has_ul_dl_configuration(setup: Setup) -> str | None:
    if (setup.own.duplex == "tdd") != (setup.own.tdd_config is not None):
        return f"cells.{setup.number}: a TDD cell, and no other, has a tdd_config from 0 to 6"
    return None
