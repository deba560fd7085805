"""Random recordings of the model's own UE, in every mode, for tests of the monitor."""

import random

from msgspec.structs import replace

from harqcheck.model.format import events as ev
from harqcheck.model.format.codec import config_from
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.lte.frames import is_uplink, narrowbands
from harqcheck.model.ue.simulate import simulate

FDD, LAA = {"duplex": "fdd"}, {"duplex": "laa"}


def tdd(number, **more):
    return {"duplex": "tdd", "tdd_config": number, **more}


MODES = {
    "fdd": {},
    **{f"tdd{n}": {"cells": [tdd(n)]} for n in (0, 1, 5, 6)},
    "bundling": {"tti_bundling": True},
    "e-harq": {"tti_bundling": True, "e_harq_pattern": True},
    "tdd-bundling": {"tti_bundling": True, "cells": [tdd(0)]},
    "gaps": {"gap": {"period": 40, "offset": 13}},
    "bundling-gaps": {"tti_bundling": True, "gap": {"period": 40, "offset": 5}},
    "sps": {"sps": {"interval": 20, "implicit_release_after": 2}},
    "tdd-sps-gaps": {
        "cells": [tdd(1)],
        "sps": {"interval": 20, "two_intervals": True},
        "gap": {"period": 80, "offset": 20},
    },
    "mimo": {"cells": [FDD | {"ul_mode": 2}]},
    "ca": {"cells": [tdd(1), FDD | {"scheduled_by": 0}, tdd(0)]},
    "eimta": {"cells": [tdd(0, eimta_period=10)]},
    "ce-a": {"ce": {"mode": "A"}, "prach": {"index": 3, "first_prb": 4}},
    "ce-b": {"ce": {"mode": "B"}, "cells": [tdd(1)]},
    "ce-sps": {"ce": {"mode": "A", "half_duplex": "B"}, "sps": {"interval": 20, "processes": 2}},
    "laa": {"cells": [FDD, LAA]},
    "draft": {"edition": "draft"},
    "draft-bundling": {"edition": "draft", "tti_bundling": True},
    "rel8": {"edition": "rel8", "cells": [tdd(0)], "gap": {"period": 40, "offset": 0}},
    "rel10": {"edition": "rel10", "cells": [tdd(1, ul_mode=2)]},
    "rel10-before-cr": {"edition": "rel10-before-cr", "cells": [FDD | {"ul_mode": 2}, FDD]},
}


def recording(mode, seed, length=160, wild=False):
    """What the model's UE sends for random stimuli. Only a `wild` eNB sends illegal grants."""
    rng = random.Random(f"{mode}{seed}")
    config = config_from({"max_harq_tx": rng.choice([1, 2, 4, 5, 8, 28]), **MODES[mode]})
    start = rng.choice([0, 10200])
    busy = rng.choice([0.05, 0.3]) / (3 if config.tti_bundling or config.ce else 1)
    events = []
    for t in range(start, start + length):
        for index in range(len(config.cells)):
            events += _stimuli(rng, config, index, t, busy, wild)
        if rng.random() < 0.02:
            events += _rare(rng, config, t)
    header = Header(config=config, start=start, end=start + length)
    return simulate(Trace(header, tuple(events)), detail=seed % 2 == 1)


def _stimuli(rng, config, index, t, busy, wild):
    cell = config.cells[index]
    if cell.duplex == "laa":
        yield from _unlicensed(rng, index, t, busy)
        return
    if config.ce is None:
        for tb in range(cell.ul_mode):
            for i_phich in range(2 if cell.tdd_config == 0 and t % 5 == 0 else 1):
                if rng.random() < 0.8:
                    yield ev.Phich(t, index, ack=rng.random() < 0.4, tb=tb, i_phich=i_phich)
    if cell.eimta_period and t % 10 == 0 and rng.random() < 0.3:
        yield ev.Eimta(t, tdd_config=rng.choice([0, 1, 2]))
    if rng.random() < busy and (wild or _carries_grant(config, cell, t)):
        yield _grant(rng, config, index, t, wild)


def _carries_grant(config, cell, t):
    if config.ce:
        return cell.duplex == "fdd" or t % 10 in (1, 4, 6, 9)
    subframes = {None: range(10), 0: (0, 1, 5, 6), 1: (1, 4, 6, 9), 5: (8,), 6: (0, 1, 5, 6, 9)}
    scheduler = config.cells[cell.scheduled_by] if cell.scheduled_by is not None else None
    return t % 10 in subframes[cell.tdd_config] and not (scheduler and is_uplink(scheduler.tdd_config, t))


def _grant(rng, config, index, t, wild):
    cell = config.cells[index]
    first = rng.choice(narrowbands(cell.n_prb)) if config.ce else rng.randrange(40)
    dci = ev.Dci(t, index, ndi=rng.randrange(2), mcs=5, prb=(first, 3), csi=rng.random() < 0.1)
    if wild:
        dci = replace(dci, mcs=rng.choice([5, 9, 29, 30, 31]), prb=(first, rng.choice([2, 3, 3, 7])))
    if cell.tdd_config == 0:
        dci = replace(dci, ul_index=rng.choice(["10", "01", "11"]))
    if config.ce:
        counts = [1, 2, 4, 8] if config.ce.mode == "A" else [4, 8]
        dci = replace(
            dci, format=f"6-0{config.ce.mode}", harq_id=rng.randrange(2), repetitions=rng.choice(counts)
        )
    if config.sps and rng.random() < 0.15:
        return replace(dci, rnti="sps", release=dci.ndi == 0 and rng.random() < 0.3, csi=False)
    if cell.ul_mode == 2 and rng.random() < 0.7:
        on = rng.choice([(1, 1), (1, 1), (1, 0), (0, 1)])
        ndi = tuple(rng.randrange(2) if block else None for block in on)
        mcs = tuple(dci.mcs if block else None for block in on)
        return replace(dci, format="4", ndi=ndi, mcs=mcs, layers=sum(on), precoder=rng.randrange(3))
    return dci


def _unlicensed(rng, index, t, busy):
    if rng.random() < 0.1:
        yield ev.ChannelBusy(t, index)
    if rng.random() < 0.05:
        yield ev.TriggerB(t, index, l=rng.choice([2, 3, 4, 6]))
    if rng.random() < busy / 2:
        count = rng.randint(1, 4)
        dci = ev.Dci(t, index, "0B", mcs=5, prb=(0, 10), harq_id=rng.randrange(16), k=rng.randrange(4))
        dci = replace(dci, ndi=tuple(rng.choices((0, 1), k=count)), rv=tuple(rng.choices((0, 2), k=count)))
        yield replace(dci, trigger_a=True, v=12) if rng.random() < 0.2 else dci


def _rare(rng, config, t):
    downlink = config.cells[0].duplex == "fdd" or not is_uplink(config.cells[0].tdd_config, t)
    choices = [ev.RaDone(t), ev.RaDone(t), ev.MacReset(t), ev.TaExpiry(t)]
    choices += [
        ev.Reconfigure(t, max_harq_tx=rng.choice([2, 4, 8])),
        ev.Data(t, available=rng.random() < 0.5),
    ]
    if downlink:
        ul_delay = rng.randrange(2) * (not config.ce or config.ce.mode == "A")
        choices += [ev.Rar(t, mcs=5, prb=(narrowbands(50)[1], 3), ul_delay=ul_delay)] * 2
    if config.ce and config.ce.half_duplex:
        choices += [ev.Pdsch(t, first=t + 2, length=8)] * 4
    return [rng.choice(choices)]


def from_subframe(trace, start):
    """The trace with all before a subframe cut off. RRC's settings are restated there."""
    settings = {type(e): e for e in trace.events if e.t < start and isinstance(e, ev.Reconfigure | ev.Data)}
    events = (*(replace(e, t=start) for e in settings.values()), *(e for e in trace.events if e.t >= start))
    return Trace(replace(trace.header, start=start, unknown=(*trace.header.unknown, "history")), events)


def without(trace, *names):
    """The trace as a recorder would give it that misses these events, fields or configuration keys."""
    events = [_blanked(event, names) for event in trace.events if ev.name_of(event) not in names]
    config = trace.header.config
    config = replace(
        config, **{name: getattr(type(config)(), name) for name in names if hasattr(config, name)}
    )
    return Trace(replace(trace.header, config=config, unknown=(*trace.header.unknown, *names)), tuple(events))


def _blanked(event, names):
    blank = type(event)(0, ack=False) if isinstance(event, ev.Phich) else None
    if isinstance(event, ev.Dci | ev.Pusch | ev.Rar):
        blank = type(event)(0)
    return replace(event, **{name: getattr(blank, name) for name in names if hasattr(blank, name)})
