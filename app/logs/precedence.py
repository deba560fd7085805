"""Whose word counts on the configuration: the user's, then the log's, and only then what is inferred."""

from bisect import bisect_right
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.logs.recording import Hole, Reconfiguration, Recording
from harqcheck.logs.settings import Settings, as_sets
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Rar
from harqcheck.model.format.fields import options
from harqcheck.model.format.trace import Header
from harqcheck.properties.monitor.breaks import Breaks, Overlay, end_of, overlaid
from harqcheck.properties.monitor.unrecorded import plain_name, unknown_names


class Settled(NamedTuple):
    """What a recording is judged under."""

    header: Header
    unlikely: tuple[str, ...]
    breaks: Breaks
    holes: list[Hole]
    notes: list[str]


def settle(recording: Recording, settings: Settings, in_header: bool) -> Settled:
    """Lay the log's and the user's values over a header. With `in_header`, the user's are there already."""
    header, end = recording.header, end_of(recording.header)
    if not in_header:
        unknown = settings.still_unknown(header.unknown)
        if "max_harq_tx" in settings.given:
            unknown = _without(unknown, {"reconfigure"})
        header = replace(header, config=settings.over(header.config), unknown=unknown)
    # A configuration file that leaves a feature out says that it is off.
    unlikely = () if settings.file else settings.still_unknown(recording.unlikely)

    stated, when = recording.reconfigurations, attrgetter("t")
    first = max(bisect_right(stated, header.start, key=when) - 1, 0)
    overlays = [
        _overlay(each, settings, header.config)
        for each in stated[first : bisect_right(stated, end, key=when)]
    ]
    if overlays and overlays[0].t <= header.start:
        sets = overlays.pop(0).sets
        known = {plain_name(each.partition("=")[0]) for each in sets}
        known |= {"duplex"} if "tdd_config" in known else set()
        header = replace(
            header, config=overlaid(header.config, sets), unknown=_without(header.unknown, known)
        )
        unlikely = _without(unlikely, known)
    layers = (tuple(overlays),) if overlays else ()

    holes = [hole for hole in recording.holes if hole.first <= end and hole.last >= header.start]
    breaks = Breaks(tuple((hole.first, hole.last) for hole in holes), layers)
    settled = Settled(header, unlikely, breaks, holes, [])
    if "max_harq_tx" in settings.given and "max_msg3_tx" not in settings.given:
        return _with_binding_limit(settled, recording)
    return settled


def _without(names: Iterable[str], known: set[str]) -> tuple[str, ...]:
    return tuple(name for name in names if plain_name(name) not in known)


def _overlay(stated: Reconfiguration, settings: Settings, config: Config) -> Overlay:
    """What the log states, less what the user has given."""
    given = set(settings.given)
    if "duplex" in given and config.cells[0].duplex != "tdd":
        given.add("tdd_config")
    values = {key: value for key, value in stated.values.items() if plain_name(key) not in given}
    return Overlay(stated.t, tuple(as_sets(values)))


def _with_binding_limit(settled: Settled, recording: Recording) -> Settled:
    """Hold a PDU to the user's limit unless a RAR shows it to be Msg3, which has a limit of its own."""
    header, unknown = settled.header, unknown_names(settled.header)
    if unknown.isdisjoint(("history", "rar")) or header.config.ce:
        return settled
    limit = min(header.config.max_harq_tx, max(options(Config, "max_msg3_tx")))
    overlays = [Overlay(header.start, (f"max_msg3_tx={limit}",))]
    if "rar" in unknown:
        settled.notes.append(
            "Where random access is not recorded, every PDU is held to the given max_harq_tx. "
            "If Msg3 has another limit, give max_msg3_tx too."
        )
    elif "max_msg3_tx" not in unknown:
        return settled
    elif (rar := next((event for _, event in recording.read() if isinstance(event, Rar)), None)) is not None:
        overlays.append(Overlay(rar.t, ()))
    if len(overlays) == 1:
        header = replace(header, unknown=_without(header.unknown, {"max_msg3_tx"}))
    breaks = settled.breaks._replace(layers=(*settled.breaks.layers, tuple(overlays)))
    return settled._replace(header=header, breaks=breaks)
