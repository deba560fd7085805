"""What RRC has configured. Most keys are declared by the features, and gathered here."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from msgspec import Meta, defstruct

from harqcheck.model.core.edition import EditionName
from harqcheck.model.core.feature import KEYS
from harqcheck.model.format.fields import MaxHarqTx, Section, TddConfig
from harqcheck.model.lte.frames import FEWEST_PRBS, MOST_PRBS


def _with_feature_keys(name: str, base: type[Section], per_cell: bool) -> Any:
    fields = [(key.name, key.kind, key.default) for key in KEYS.values() if key.per_cell == per_cell]
    namespace = {"__doc__": base.__doc__}
    return defstruct(name, fields, bases=(base,), module=__name__, namespace=namespace, frozen=True)


class _Cell(Section, frozen=True):
    """A serving cell. The first is the primary one."""

    duplex: Literal["fdd", "tdd", "laa"] = "fdd"
    tdd_config: TddConfig | None = None
    n_prb: Annotated[int, Meta(ge=FEWEST_PRBS, le=MOST_PRBS)] = 50


if TYPE_CHECKING:

    class Cell(_Cell, frozen=True):
        def __init__(self, *values: Any, **keys: Any) -> None: ...
        def __getattr__(self, key: str) -> Any: ...

else:
    Cell = _with_feature_keys("Cell", _Cell, per_cell=True)


class _Config(Section, frozen=True):
    """A UE's whole configuration, and the edition of the text that it follows."""

    edition: EditionName = "rel14"
    cells: Annotated[tuple[Cell, ...], Meta(min_length=1, max_length=32)] = (Cell(),)
    max_harq_tx: MaxHarqTx = 5
    readings: tuple[str, ...] = ()


if TYPE_CHECKING:

    class Config(_Config, frozen=True):
        def __init__(self, *values: Any, **keys: Any) -> None: ...
        def __getattr__(self, key: str) -> Any: ...

else:
    Config = _with_feature_keys("Config", _Config, per_cell=False)
