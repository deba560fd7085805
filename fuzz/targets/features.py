"""The names by which a target says what it implements, and the names that a trace needs."""

from collections.abc import Iterable, Iterator, Mapping

from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.legality import config_features
from harqcheck.model.format.trace import Trace

BASIC = (
    *("fdd", "tdd", "bundling", "e_harq_pattern", "gaps", "msg3"),
    *("sps", "csi", "mimo", "ca", "ce", "laa"),
)
FURTHER = (
    *("mac_reset", "ta_expiry", "reconfiguration", "no_data", "implicit_release", "contention_free"),
    *("ul_reference", "eimta", "precoding", "phich_resource", "search_spaces", "csi_cells", "csi_extended"),
    *("laa_mimo", "prach_tdd", "ul_gaps", "ce_msg3", "msg3_repetitions"),
)
FEATURES = frozenset(BASIC + FURTHER)

_BY_EVENT: dict[type[ev.Event], str] = {
    ev.Rar: "msg3",
    ev.RaDone: "msg3",
    ev.MacReset: "mac_reset",
    ev.TaExpiry: "ta_expiry",
    ev.Reconfigure: "reconfiguration",
    ev.Data: "no_data",
}


def features_of(trace: Trace) -> frozenset[str]:
    """What a target must implement to be sent this trace."""
    config = trace.header.config
    return config_needs(config).union(*(event_needs(config, event) for event in trace.events))


def config_needs(config: Config) -> frozenset[str]:
    """What a target must implement to be sent this configuration."""
    cells = config.cells
    crossed = [(cell, cells[cell.scheduled_by]) for cell in cells if cell.scheduled_by is not None]
    uses = {
        "ca": bool(crossed) or len(cells) > 2,
        "ul_reference": any(
            cell.duplex == by.duplex == "tdd" and cell.tdd_config != by.tdd_config for cell, by in crossed
        ),
        "laa_mimo": any(cell.duplex == "laa" and cell.ul_mode == 2 for cell in cells),
        "phich_resource": any(cell.phich_ng != "1" or cell.extended_cp for cell in cells),
        "prach_tdd": config.prach and cells[0].duplex == "tdd",
        "ce": config.prach,
        "ul_gaps": config.ce and config.ce.ul_gaps,
    }
    return (config_features(config) & FEATURES).union(_used(uses))


def event_needs(config: Config, event: ev.Event) -> Iterable[str]:
    """What a target must implement to be sent this event, beyond what its configuration needs."""
    if isinstance(event, ev.Dci):
        lone_block = event.format == "0" and not config.tti_bundling
        return _used(
            {
                "msg3": event.rnti == "temp",
                "csi": event.csi,
                "csi_cells": event.csi_cells > 1,
                "csi_extended": event.csi and not lone_block,
                "precoding": event.layers or event.precoder,
                "phich_resource": event.dmrs is not None,
                "search_spaces": event.channel or event.search_space or event.format not in ev.GRANT_FORMATS,
            }
        )
    if isinstance(event, ev.Rar):
        return _used(
            {
                "msg3": True,
                "ce_msg3": config.ce,
                "msg3_repetitions": event.repetitions > 1,
                "contention_free": event.contention_free,
            }
        )
    return [_BY_EVENT[type(event)]] if type(event) in _BY_EVENT else []


def _used(uses: Mapping[str, object]) -> Iterator[str]:
    return (name for name, used in uses.items() if used)
