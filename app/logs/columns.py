"""An event's fields, as people and spreadsheets write them in a table."""

import re
from typing import Any, get_args

from msgspec import structs

from harqcheck.logs.settings import parse_strictly
from harqcheck.model.core.errors import InputError, brief
from harqcheck.model.format.codec import EVENT_TYPES

_FIELDS = [field for kind in EVENT_TYPES.values() for field in structs.fields(kind)]
_FLAGS = {field.name for field in _FIELDS if bool in (field.type, *get_args(field.type))}
_WORDS = {"rnti", "channel", "search_space"}
_LISTS = {"ndi", "mcs", "rv"}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "1.0", "ack", "ok", "pass"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "0.0", "nack", "ko", "nok", "fail"), False)
_BLANKS = {"-", "n/a", "na", "nan", "#n/a", "--", "\N{EN DASH}", "\N{EM DASH}", "?"}
_NULLS = {"null", "none"}
ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth")
CARRIERS = ("pcc", "scc", "scc-2", "scc-3")
"""Qualcomm's tools write the retransmission index and the carrier as these words."""
_NAMED_NUMBERS = {
    "tx_nb": {word: n for n, word in enumerate(ORDINALS)},
    "cell": {word: n for n, word in enumerate(CARRIERS)} | {"pcell": 0, "scc-1": 1, "scc1": 1, "scc2": 2},
}
_HEXADECIMAL = re.compile(r"0[xX][0-9a-fA-F]{1,14}")
_WHOLE = re.compile(r"\+?([0-9]{1,18})(?:[.,]0{1,2})?")
_SMALL = r"(0[xX][0-9a-fA-F]{1,4}|[0-9]{1,3})"
_PAIR = re.compile(rf"[\[(]? *{_SMALL} *[,; +] *{_SMALL} *[\])]?")
_SEPARATORS = re.compile(r"[\s-]+")


def column_name(text: str) -> str:
    """A heading or an event's name, whatever its case and spacing."""
    return _SEPARATORS.sub("_", text.strip().lower())


def whole_number(name: str, text: str) -> int:
    """A number, in hexadecimal or perhaps with the decimal zero that a spreadsheet adds."""
    if _HEXADECIMAL.fullmatch(text):
        return int(text, 16)
    match = _WHOLE.fullmatch(text)
    if match is None:
        raise InputError(
            f"{name} cannot be {brief(text)}; write a whole number in digits, with no separators"
        )
    return int(match[1])


def is_blank(name: str, text: str) -> bool:
    """Whether a cell says that its field was not observed."""
    return not text or text.lower() in _BLANKS or (name != "pdu" and text.lower() in _NULLS)


def event_fields(row: dict[str, str]) -> dict[str, Any]:
    """The filled columns of a row, as the values of a trace."""
    fields = {name: _value(name, text) for name, text in row.items()}
    if "tbs_bits" in fields:
        fields.setdefault("tbs", fields.pop("tbs_bits") // 8)
    first, count = fields.pop("prb_first", None), fields.pop("prb_count", None)
    if (first is None) != (count is None):
        raise InputError("prb_first and prb_count go together")
    if first is not None and fields.setdefault("prb", [first, count]) != [first, count]:
        raise InputError("prb disagrees with prb_first and prb_count")
    return fields


def dci_format(text: str) -> str:
    """A format by its bare name: 0 for "DCI Format 0"."""
    return re.sub(r"^(?:DCI)?[ _]*(?:FORMAT)?[ _]*", "", text.upper()).removesuffix(".0")


def _prb(text: str) -> list[int]:
    pair = _PAIR.fullmatch(text)
    if pair is None:
        advice = 'write the first PRB and the count, as in "2 3" or "[2, 3]"'
        raise InputError(f"prb cannot be {brief(text)}; {advice}")
    return [whole_number("prb", pair[1]), whole_number("prb", pair[2])]


def _flag(name: str, text: str) -> bool:
    word = str(int(text, 16)) if _HEXADECIMAL.fullmatch(text) else text.lower()
    if word not in _TRUTH:
        raise InputError(f"{name} cannot be {brief(text)}; write true or false, or 1 or 0")
    return _TRUTH[word]


def _value(name: str, text: str) -> Any:
    lower = text.lower()
    if name in _FLAGS:
        return _flag(name, text)
    if name in _WORDS:
        return lower.removesuffix("-rnti")
    if name == "pdu":
        return None if lower in _NULLS else int(whole[1]) if (whole := _WHOLE.fullmatch(text)) else text
    if name == "format":
        return dci_format(text)
    if name == "ul_index":
        # A spreadsheet takes the two bits for a number, and drops a leading zero.
        return text.removesuffix(".0").zfill(2)
    if name == "prb":
        return _prb(text)
    if lower in _NAMED_NUMBERS.get(name, ()):
        return _NAMED_NUMBERS[name][lower]
    if name in _LISTS and text.startswith("["):
        try:
            return parse_strictly(lower.replace(";", ",").replace("none", "null"))
        except InputError:
            raise InputError(f"{name} cannot be {brief(text)}; write a list such as [1, null]") from None
    return whole_number(name, text)
