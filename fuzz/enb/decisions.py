"""Reads a scheduler's reply to a run, and holds it to the protocol."""

from collections.abc import Container
from typing import Any

import msgspec
from msgspec.structs import replace

from harqcheck.fuzz.targets.failure import TargetFailure
from harqcheck.fuzz.targets.wire import events_in, reply_object
from harqcheck.model.core.errors import InputError, brief
from harqcheck.model.format.codec import EVENT_TYPES, event_from, event_line
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event, Phich, Pusch, RaDone, Rar, name_of
from harqcheck.model.format.legality import check_event, missing_field

LEAD = 4
"""After a run, a scheduler has returned all its decisions for so many subframes past the run's end."""
_NAMES = ("dci", "phich", "rar", "pusch", "ra_done")


class _PlainDecisions(msgspec.Struct, forbid_unknown_fields=True):
    events: list[Dci | Phich | Rar | Pusch | RaDone]


_decode = msgspec.json.Decoder(_PlainDecisions).decode


class DecisionReader:
    """Reads the replies of one connection. `known` holds the UEs that the scheduler has been told of."""

    def __init__(
        self, config: Config, start: int, known: Container[object], max_ues: int, unreported: Container[str]
    ) -> None:
        self._config, self._known, self._one_ue = config, known, max_ues == 1
        self._ignored = tuple(EVENT_TYPES[name] for name in _NAMES if name in unreported)
        self._earliest = start
        self._ahead: set[Event] = set()
        """The decisions so far that a later reply could repeat without being late."""

    def read(self, reply: object, until: int) -> list[Event]:
        """The decisions in the reply to a run through subframe `until`."""
        decisions = [each for each in _decisions_in(reply) if not isinstance(each, self._ignored)]
        if self._one_ue:
            decisions = [replace(each, ue=0) if each.ue is None else each for each in decisions]
        for decision in decisions:
            if breach := self._breach(decision, until):
                raise TargetFailure("garbled", f"{breach}: {event_line(decision)[:200]}")
            self._ahead.add(decision)
        self._earliest = until + LEAD + 1
        self._ahead = {each for each in self._ahead if each.t >= self._earliest}
        return decisions

    def _breach(self, decision: Event, until: int) -> str | None:
        if decision.ue not in self._known:
            whose = "names no `ue`" if decision.ue is None else "is for a UE that has not connected"
            return f"a {name_of(decision)} {whose}"
        if decision.t <= until and (decision.t < self._earliest or type(decision) is Pusch):
            return f"a {name_of(decision)} is dated in the past, since the eNB has received through t={until}"
        if decision.t < self._earliest:
            return f"a {name_of(decision)} comes too late, since all through t={self._earliest - 1} were due"
        if decision in self._ahead:
            return f"a {name_of(decision)} is returned twice"
        if field := missing_field(decision):
            return f"a {name_of(decision)} has no `{field}`"
        try:
            check_event(self._config, decision)
        except InputError as error:
            return f"a decision does not fit the configuration ({error.cause})"
        return None


def _decisions_in(reply: object) -> list[Any]:
    try:
        return (_decode(reply) if type(reply) is bytes else msgspec.convert(reply, _PlainDecisions)).events
    except (ValueError, msgspec.DecodeError, RecursionError):
        return [_one_decision(event) for event in events_in(reply_object(reply))]


def _one_decision(event: object) -> Event:
    """The slow way, which passes over the target's own keys and says what is wrong."""
    if not isinstance(event, dict) or event.get("event") not in _NAMES:
        raise TargetFailure("garbled", f"an event is no dci, phich, rar or pusch: {brief(event)}")
    fields = ("event", *EVENT_TYPES[event["event"]].__struct_fields__)
    kept = {key: item for key, item in event.items() if key in fields and (item is not None or key == "pdu")}
    try:
        return event_from(kept)
    except InputError as error:
        raise TargetFailure("garbled", f"a decision cannot be read ({error.cause}): {brief(event)}") from None
