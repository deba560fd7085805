"""Finds the row that heads a table's columns, and the field that each heading stands for."""

import csv
import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from harqcheck.model.core.errors import InputError, brief, unknown_name
from harqcheck.model.format.codec import EVENT_TYPES

LONGEST_TITLE = 50
TIMES = ("t", "tti", "sfn", "subframe")
"""`tti` is 10·SFN + subframe, which wraps as they do."""
FIELDS = {name for kind in EVENT_TYPES.values() for name in kind.__struct_fields__}
FIELDS |= {*TIMES, "event", "prb_first", "prb_count", "tbs_bits", "hopping"}
_COMMENT = re.compile(r'\s*"?#(?!N/A|[A-Z/0]+[!?]|#+"?[,;\t|])')
"""A spreadsheet's errors, and a number that is too wide for its cell, start with # too."""
_ROW_NUMBER = re.compile(r'\s*"?#\d')
_OTHER_NAMES = {
    "sfn": "System Frame Number, Sys FN, System FN, Frame, Frame Number, Frame Num, Current SFN, "
    "Frame No, PDCCH Timing SFN",
    "subframe": "Sub-fn, SF, SFN Sub, Subframe Number, Subframe Num, Sub FN Number, Current SF, "
    "Subframe No, PDCCH Timing Sub-FN",
    "tti": "Current SFN SF, SFN SF, Tx SFN SF, SFN Subframe, SFN Sub-fn, Frame Subframe",
    "event": "Channel Type, Chan Type, Chan, Event Type, Type",
    "rv": "Redund Ver, Redundancy Version, Redundancy Ver, RV Idx, RV ID, Red Ver, PUSCH RV, UL RV",
    "tx_nb": "Re-tx Index, Re-tx Idx, CURRENT_TX_NB",
    "prb_first": "Start RB, Start RB Slot 0, RB Start, Start PRB, PRB Start, First PRB",
    "prb_count": "Num RB, Num RBs, Num of RB, Number of RBs, Num PRB, Num PRBs",
    "tbs": "PUSCH TB Size, TB Size, TB Size (bytes), PUSCH TB Size (bytes), TBS (bytes)",
    "tbs_bits": "TB Size (bits), PUSCH TB Size (bits), TBS (bits)",
    "mcs": "MCS Index, I_MCS",
    "ndi": "New Data Indicator",
    "ack": "PHICH Value, ACK/NACK",
    "csi": "CQI Request, CSI Request",
    "cell": "UL Carrier Index, Carrier Index, Cell Index",
    "format": "DCI Format",
    "hopping": "Frequency Hopping, Freq Hop",
    "crc": "CRC Result",
}


def _key(heading: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", heading.lower())


_OWN = {_key(name): name for name in FIELDS}
_ALIASES = {_key(name): field for field, names in _OTHER_NAMES.items() for name in names.split(", ")}


class Heading(NamedTuple):
    """The row at `line`. `fields` has the field of each column, and is empty for one that is not used."""

    line: int
    delimiter: str
    texts: list[str]
    fields: list[str]

    def is_comment(self, line: str) -> bool:
        """Whether a line starts with #, other than in a row's number."""
        if not _COMMENT.match(line):
            return False
        numbered = not self.fields[0] and line.count(self.delimiter) == len(self.fields) - 1
        return not (numbered and _ROW_NUMBER.match(line))


def mapping(columns: Sequence[str]) -> dict[str, str]:
    """What `--column FIELD=HEADING` says: the field of each heading."""
    fields: dict[str, str] = {}
    for option in columns:
        name, _, heading = option.partition("=")
        if not _key(heading):
            raise InputError(f"--column takes FIELD=HEADING, as in rv='Red. version', not {brief(option)}")
        if _key(name) not in _OWN and _key(heading) in _OWN:
            name, heading = heading, name
        if _key(name) not in _OWN:
            raise InputError(f"--column: {unknown_name('field', name, sorted(FIELDS))}")
        if _key(heading) in fields or _OWN[_key(name)] in fields.values():
            raise InputError(f"--column {brief(option)} repeats a field or a heading")
        fields[_key(heading)] = _OWN[_key(name)]
    return fields


def find_heading(head: str, columns: Sequence[str] = ()) -> Heading | None:
    """The first row near the top that names the time or the event, and another field.

    A comment may describe the columns, so it is the heading only if no other row is.
    """
    mapped = mapping(columns)
    lines = [(n, line) for n, line in enumerate(head.split("\n"), 1) if line.strip(" \t,;|")]
    plain = (each for each in lines if not _COMMENT.match(each[1]))
    comments = [each for each in lines[:LONGEST_TITLE] if _COMMENT.match(each[1])]
    for number, line in (*islice(plain, LONGEST_TITLE), *reversed(comments)):
        for delimiter in ",;\t|" if len(line) < 10_000 and not line.lstrip().startswith("{") else "":
            texts = _cells(line, delimiter)
            fields = _fields([_key(text) for text in texts], mapped)
            has_time = not {"t", "tti", "sfn"}.isdisjoint(fields) or "event" in map(_key, texts)
            if len(set(fields) - {""}) >= 2 and has_time:
                return Heading(number, delimiter, [text.strip() for text in texts], fields)
    return None


def sampled(head: str, heading: Heading, name: str) -> list[str]:
    """A field's cells in the first rows. A cell's notation may show only in other cells of its column."""
    if name not in heading.fields:
        return []
    index = heading.fields.index(name)
    lines = (line for line in head.split("\n")[heading.line : -1] if not heading.is_comment(line))
    rows = (_cells(line, heading.delimiter) for line in lines)
    return [row[index].strip() for row in rows if index < len(row)]


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _fields(keys: list[str], mapped: dict[str, str]) -> list[str]:
    """The user's word beats our own names, which beat other tools'."""
    fields = [""] * len(keys)
    for names in (mapped, _OWN, _ALIASES):
        taken = set(fields)
        for index, key in enumerate(keys):
            if not fields[index] and names.get(key, "") not in taken:
                fields[index] = names[key]
    if "event" not in fields and "channel" in fields:
        fields[fields.index("channel")] = "event"
    return fields


def check_heading(heading: Heading, columns: Sequence[str]) -> None:
    """Raise InputError if the rows cannot be read by it."""
    fields, keys = heading.fields, set(map(_key, heading.texts))
    for option, key in zip(columns, mapping(columns), strict=True):
        if key not in keys:
            known = ", ".join(map(brief, heading.texts[:20]))
            raise InputError(
                f"--column {brief(option)} names none of the headings {known}", line=heading.line
            )
    for name in filter(None, fields):
        if fields.count(name) > 1:
            raise InputError(f"there are two columns named {name}; choose with --column", line=heading.line)
    has_time = "t" in fields or "tti" in fields or {"sfn", "subframe"} <= set(fields)
    if not has_time or not ("event" in fields or lists_only_pusch(heading)):
        raise InputError(
            "a table needs the column event, and either t or both sfn and subframe; "
            "--column FIELD=HEADING reads a column that has another name",
            line=heading.line,
        )


def lists_only_pusch(heading: Heading) -> bool:
    """Whether a table with no event column is an export of PUSCH records."""
    fields = set(heading.fields)
    return fields.isdisjoint(("event", "ndi")) and not fields.isdisjoint(("tx_nb", "rv"))
