"""What is said to a target, and what it may say back.

Requests have the shape of the traces in the manual. A target never meets a key of a feature that is
not in use, and always finds the fields that it needs for those that are.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import msgspec

from harqcheck.fuzz.targets.failure import TargetFailure
from harqcheck.model.core.errors import InputError, brief
from harqcheck.model.format.codec import config_dict, event_dict, event_from
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event, Phich, Pusch, Rar, air_order

_REQUIRED_TO_FIT = frozenset({"event", "t", "cell", "pdu", "rv", "prb", "tb", "csi", "harq_id", "tbs"})
_FORMATS_WITH_UL_INDEX = ("0", "4", "6-0A")


class _PlainReply(msgspec.Struct, forbid_unknown_fields=True):
    # A union makes msgspec insist on the "event" key.
    events: list[Pusch | Phich]


_decode_plain_reply = msgspec.json.Decoder(_PlainReply).decode


def config_on_wire(config: Config, features: frozenset[str]) -> dict[str, Any]:
    """The `config` of a reset. The limits are spelt out, since stacks have defaults of their own."""
    plain = config_dict(config)
    plain["max_harq_tx"] = config.max_harq_tx
    if "msg3" in features:
        plain["max_msg3_tx"] = config.max_msg3_tx
    if config.tti_bundling:
        plain["e_harq_pattern"] = config.e_harq_pattern
    if config.sps:
        plain["sps"]["two_intervals"] = config.sps.two_intervals
        if config.ce:
            plain["sps"]["processes"] = config.sps.processes
    return plain


def events_on_wire(events: Iterable[Event], config: Config) -> list[object]:
    """The `events` of a run, ready for msgspec to encode. A saved trace's own PUSCH are left out."""
    return [
        event if type(event) is Phich else _spelt_out(event, config)
        for event in events
        if type(event) is not Pusch
    ]


def _spelt_out(event: Event, config: Config) -> object:
    usual: dict[str, object] = {}
    if type(event) is Dci:
        if config.cells[event.cell].tdd_config == 0 and event.format in _FORMATS_WITH_UL_INDEX:
            usual["ul_index"] = event.ul_index
        if event.format == "6-0A":
            usual |= {"harq_id": 0, "repetitions": 1, "rv_index": 0}
        elif event.format == "6-0B":
            usual["harq_id"] = 0
        if event.release:
            usual |= {"ndi": 0, "mcs": 31, "prb": (0, 1)}
        if event.added:
            return usual | event_dict(event)
    elif type(event) is Rar:
        usual = {"mcs": 0, "ul_delay": 0}
    return usual | msgspec.to_builtins(event) if usual else event


def reply_object(reply: object) -> dict[str, Any]:
    """A reply, from a line or from a method, as a JSON object."""
    if isinstance(reply, bytes):
        try:
            reply = msgspec.json.decode(reply.removeprefix(b"\xef\xbb\xbf"))
        except (ValueError, msgspec.DecodeError, RecursionError):
            assert isinstance(reply, bytes)
            text = brief(reply[:200].decode(errors="replace").strip())
            raise TargetFailure(
                "garbled", f"the reply {text} is not JSON; a target's own prints belong on standard error"
            ) from None
    if not isinstance(reply, dict):
        raise TargetFailure("garbled", f"the reply {brief(reply)} is not an object")
    return reply


def error_in(reply: dict[str, Any]) -> str | None:
    """The reason that an error reply gives."""
    error = reply.get("error")
    return None if error is None else " ".join(str(error)[:1000].split()) or "no reason given"


def pusch_in(reply: object, first: int, until: int, cells: int) -> list[Pusch]:
    """The PUSCH of a reply to a run over subframes `first` to `until`, in the order of the air."""
    sent = _quickly_read(reply)
    if sent is None:
        sent = [_one_pusch(event) for event in events_in(reply_object(reply))]
    for pusch in sent:
        if pusch.t < first:
            cause = f"belongs to an earlier reply; this run began at t={first}"
        elif pusch.t > until:
            cause = f"is later than until={until}; hold it back for a later reply"
        elif pusch.cell >= cells:
            cause = f"is on cell {pusch.cell}, which is not configured"
        else:
            continue
        raise TargetFailure("garbled", f"the PUSCH at t={pusch.t} {cause}")
    sent.sort(key=air_order)
    return sent


def _quickly_read(reply: object) -> list[Pusch] | None:
    try:
        plain = _decode_plain_reply(reply) if type(reply) is bytes else msgspec.convert(reply, _PlainReply)
    except (ValueError, msgspec.DecodeError, RecursionError):
        return None
    sent = [event for event in plain.events if type(event) is Pusch]
    return sent if len(sent) == len(plain.events) else None


def events_in(reply: dict[str, Any]) -> Sequence[object]:
    """The `events` of a reply to a run, as they came."""
    if error := error_in(reply):
        raise TargetFailure("error", f"the target answered a run with an error: {error}")
    events = reply.get("events")
    if not isinstance(events, list | tuple):
        raise TargetFailure("garbled", f'the reply {brief(reply)} to a run has no list of "events"')
    return events


def _one_pusch(event: object) -> Pusch:
    if not isinstance(event, dict) or event.get("event") != "pusch":
        raise TargetFailure("garbled", f'{brief(event)} is not an object with "event": "pusch"')
    kept = {
        key: value
        for key, value in event.items()
        if (value is not None or key == "pdu") and (key in _REQUIRED_TO_FIT or _fits(key, value))
    }
    try:
        pusch = event_from(kept)
    except InputError as error:
        raise TargetFailure("garbled", f"the reply holds {brief(event)}: {error.cause}") from None
    assert isinstance(pusch, Pusch)
    return pusch


def _fits(key: object, value: object) -> bool:
    """Whether an optional key means what it means to us. If not, it is the target's own."""
    if key not in Pusch.__struct_fields__:
        return False
    try:
        msgspec.convert({"t": 0, key: value}, Pusch)
    except msgspec.ValidationError:
        return False
    return True
