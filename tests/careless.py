"""An eNB that sends anything that the trace format can say, under any legal configuration.

It knows no feature by name where the model declares enough, so a new key or event is drawn with no edit.
"""

from functools import cache
from random import Random

from msgspec.structs import fields, replace

from harqcheck.model.core.errors import InputError
from harqcheck.model.core.feature import KEYS
from harqcheck.model.format import events as ev
from harqcheck.model.format.codec import EVENT_TYPES
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.fields import Section, options
from harqcheck.model.format.legality import check_event, is_legal
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.ue.trace_builder import TraceBuilder

_fields = cache(fields)


def _some(random, kind, often, **given):
    """A section or event, with each required field and some others drawn."""
    for field in _fields(kind):
        values = options(kind, field.name)
        if field.name not in given and values and (field.required or random.random() < often):
            value = random.choice(values[:3] if random.random() < 0.5 else values)
            is_section = isinstance(value, type) and issubclass(value, Section)
            given[field.name] = _some(random, value, 0.5) if is_section else value
    return kind(**given)


def _cell(random, primary):
    duplex = random.choice(["fdd", "tdd"] if primary else ["fdd", "tdd", "tdd", "laa"])
    tdd_config = random.choice([0, 0, 0, 1, 6, *range(7)]) if duplex == "tdd" else None
    scheduled_by = None if primary else random.choice([None, 0])
    given = {"tdd_config": tdd_config, "scheduled_by": scheduled_by, "ul_mode": random.choice([1, 1, 2])}
    return _some(random, Cell, 0.2, duplex=duplex, n_prb=random.choice([6, 25, 50, 100]), **given)


def any_config(random, edition):
    """A legal configuration. Keys are set one at a time, so that rare ones come up as often as any."""
    config = Config(edition, max_harq_tx=random.choice([1, 2, 4, 5, 8, 28]))
    for _ in range(5):
        count = random.choice([1, 1, 1, 1, 2, 2, 3])
        cells = tuple(_cell(random, index == 0) for index in range(count))
        if is_legal(replace(config, cells=cells)):
            config = replace(config, cells=cells)
            break
    names = [name for name, key in KEYS.items() if not key.per_cell]
    for name in random.choices(names, k=random.randrange(2 * len(names))):
        for _ in range(3):
            changed = replace(config, **{name: getattr(_some(random, Config, 1), name)})
            if is_legal(changed):
                config = changed
                break
    return config


def _dci(random, build):
    dci = random.choice(build.grants())
    changes = {
        "ndi": random.randrange(2),
        "mcs": random.choice([5, 5, 5, 29, 30]),
        "prb": build.prb(random.randrange(3)),
    }
    if build.entity.cell.laa and random.random() < 0.5:
        return build.several_subframes(
            random.randint(1, 4), harq_id=random.randrange(16), k=random.randrange(4)
        )
    if build.entity.cell.mode_2 and random.random() < 0.6:
        enabled = random.choice([(0, 1), (0, 1), (0,), (1,)])
        dci = build.two_blocks(enabled, layers=random.choice([None, 2, 2 * len(enabled) - 1]))
        for name in ("ndi", "mcs"):
            changes[name] = tuple(changes[name] if tb in enabled else None for tb in (0, 1))
    rarely = {
        "rnti": random.choice(["sps", "sps", "temp"]),
        "ul_index": random.choice(["00", "01", "11", "11"]),
        "csi": True,
        "dmrs": random.randrange(2),
        "prb": (0, random.choice([4, 5, 24, 48])),
    }
    if not build.entity.cell.synchronous:
        rarely |= {"harq_id": random.randrange(3), "rv_index": random.randrange(4)}
    dci = replace(dci, **changes | {name: value for name, value in rarely.items() if random.random() < 0.2})
    if build.entity.cell.laa and random.random() < 0.5:
        dci = replace(dci, trigger_a=True, v=8, k=random.randrange(4))
    return replace(dci, release=dci.rnti == "sps" and random.random() < 0.2)


def _event(random, build, t):
    kind = random.choice(
        [ev.Dci, ev.Dci, ev.Dci, ev.Phich, ev.Phich, random.choice(list(EVENT_TYPES.values()))]
    )
    if kind in (ev.Dci, ev.Pusch):
        return replace(_dci(random, build), t=t)
    if kind is ev.Pdsch:
        return ev.Pdsch(t, first=t + random.randint(1, 6), length=random.randint(1, 4))
    given = {"prb": build.prb(), "mcs": 0} if kind is ev.Rar else {}
    if kind is ev.Rar:
        given["repetitions"] = random.choice([1, 4]) if build.config.ce else 1
    return _some(random, kind, 0.3, t=t, cell=build.setup.number, **given)


def careless_trace(seed, edition, length=90, config=None):
    """Stimuli with no regard for the UE's state, or for what an eNB owes."""
    random = Random(seed)
    config = config or any_config(random, edition.name)
    builders = [TraceBuilder(config, index, edition) for index in range(len(config.cells))]
    start, busy, events = random.choice([0, 10200]), random.choice([0.05, 0.2, 0.6]), []
    for t in range(start, start + length):
        while random.random() < busy:
            event = _event(random, random.choice(builders), t)
            try:
                check_event(config, event)
            except InputError:
                continue
            events.append(event)
    return Trace(Header(config=config, start=start, end=start + length + 20), tuple(events))
