"""Turns events, marks and the model's comments into items, and joins them with arrows."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain

from msgspec import UNSET

from harqcheck.model.format import events as ev
from harqcheck.model.lte.terms import Request
from harqcheck.report import labels
from harqcheck.report.commentary import Comment, as_named
from harqcheck.report.diagram import ANY_PROCESS, Item, Kind, Row
from harqcheck.report.document import Figure, Mark
from harqcheck.report.placing import Placing, row_of

_BLOCKS = ("pusch", "drop", "held", "expected", "nothing")
_HALVES = {"grant": ("upper",), "ack": ("lower",), "nack": ("lower",)}


def _idle_block(comment: Comment | None) -> bool:
    """A DCI disables a block that had nothing to send. That is not worth a row."""
    if comment is None or not comment.agrees:
        return False
    return comment.turn.occasion.signal.disabled and not comment.turn.before.full


class Items:
    """Builds the items of one figure."""

    def __init__(self, figure: Figure, placing: Placing, comments: Sequence[Comment]) -> None:
        self._at_time: defaultdict[int, list[Item]] = defaultdict(list)
        self.pdu_names = labels.PduNames()
        self._config = figure.trace.header.config
        self._sent: Kind = "expected" if figure.modelled else "pusch"
        self._placing, self._grant_fields = placing, figure.grant_fields
        self._comments = comments
        self._about = {id(comment.seen): comment for comment in comments if comment.seen}
        self._comment_at = {(self._row(comment), comment.turn.occasion.t): comment for comment in comments}
        self._aims: list[tuple[Item, int]] = []

    def _row(self, comment: Comment) -> Row:
        return row_of(comment.turn.occasion.process, self._config)

    def _add(self, item: Item) -> Item:
        self._at_time[item.t].append(item)
        return item

    def add_event(self, event: ev.Event) -> None:
        """Draw an event of the trace. They come in order of time."""
        t, anywhere = event.t, Row(event.cell)
        if isinstance(event, ev.Pusch):
            self._pusch(event)
        elif isinstance(event, ev.Dci | ev.Rar):
            cell = self._config.cells[min(event.cell, len(self._config.cells) - 1)]
            for row, at in (self._placing.of_grant(event) or {anywhere: -1}).items():
                if not _idle_block(self._comment_at.get((row, at))):
                    words = labels.grant_words(event, row.tb, cell, self._grant_fields)
                    self._aim(Item(t, row, "grant", *words, event), at)
        elif isinstance(event, ev.Phich):
            row, at = self._placing.of_phich(event) or (anywhere, -1)
            kind: Kind = "ack" if event.ack else "nack"
            self._aim(Item(t, row, kind, kind.upper(), "I=1" if event.i_phich else "", event), at)
        else:
            self._add(Item(t, anywhere, "event", *labels.event_words(event), event))

    def _aim(self, item: Item, at: int) -> None:
        comment = self._comment_at.get((item.row, at))
        item.turn = comment.turn if comment else None
        self._aims.append((self._add(item), at))

    def _pusch(self, pusch: ev.Pusch) -> Item:
        comment = self._about.get(id(pusch))
        row, repeated_pusch = self._placing.of_pusch(pusch, self._row(comment) if comment else None)
        name, detail = self.pdu_names(pusch), labels.pusch_detail(pusch)
        item = Item(pusch.t, row, self._sent, name, detail, pusch, repeated_pusch=repeated_pusch)
        if comment:
            item.turn, item.repeated_pusch = comment.turn, comment.turn.occasion.repeated_pusch
            if comment.agrees and comment.turn.step.at_limit:
                item.detail = f"{item.detail} last".strip()
        return self._add(item)

    def add_silences(self, marked: set[int]) -> None:
        """Draw each drop, and those silent occasions that explain what their process does next."""
        waiting: dict[Row, list[Item]] = {}
        for comment in self._comments:
            turn, row = comment.turn, self._row(comment)
            occasion, step = turn.occasion, turn.step
            silent = comment.agrees and comment.seen is None
            telling = not (occasion.report or _idle_block(comment)) and (step.at_limit or not occasion.member)
            if silent and comment.drop:
                name = "PDU" if comment.pdu is UNSET else self.pdu_names(as_named(comment))
                detail = comment.drop + (" last" if step.at_limit else "")
                drop = self._add(Item(occasion.t, row, "drop", name, detail, turn=turn))
                drop.repeated_pusch = occasion.repeated_pusch
            elif silent and telling:
                emptied = turn.before.full and not step.process.full
                counted = step.request == Request.NON_ADAPTIVE
                detail = "flush" if emptied else "held" if counted else "unused"
                waiting.setdefault(row, []).append(Item(occasion.t, row, "held", "o", detail, turn=turn))
            # The silent occasions so far are drawn only if this one cannot be understood without them.
            untoggled = occasion.signal.ndi == turn.before.ndi and not occasion.signal.configured
            unusual = not comment.agrees or occasion.open or occasion.t in marked
            if unusual or (occasion.grant and (untoggled or silent)):
                for item in waiting.pop(row, ()):
                    self._add(item)
            elif step.generated:
                waiting.pop(row, None)

    def add_limit_steps(self, steps: Sequence[tuple[int, bool]]) -> None:
        """Draw what the monitor has seen of the limit, in the row of the PUSCH before each step."""
        sent = [item for items in self._at_time.values() for item in items if item.kind == "pusch"]
        for t, flushed in steps if sent else ():
            row = next((item for item in reversed(sent) if item.t <= t), sent[0]).row
            drawn = next(
                (item for item in self._at_time[t] if item.row == row and item.kind in _BLOCKS), None
            )
            if drawn is None:
                self._add(Item(t, row, "held", "o", "flush" if flushed else "held"))
            elif flushed and drawn.kind == "pusch" and not drawn.detail.endswith("last"):
                drawn.detail = f"{drawn.detail} last".strip()

    def add_mark(self, mark: Mark) -> None:
        """Set what was expected beside what was observed."""
        expected, observed = mark.expected, mark.observed
        if observed is not None:
            same = (item for item in self._at_time[observed.t] if item.event == observed)
            seen = next((item for item in same if not item.row.expected), None) or self._pusch(observed)
            seen.detail = labels.pusch_detail(observed, expected)
        elif expected is not None:
            seen = self._missing(expected)
        else:
            return
        seen.faulty = True
        row = seen.row._replace(expected=True)
        if expected is None:
            wanted = Item(seen.t, row, "nothing", "none", turn=seen.turn)
        else:
            new = expected.pdu is UNSET and seen.turn is not None and seen.turn.step.new
            name, detail = "new" if new else self.pdu_names(expected), labels.pusch_detail(expected, observed)
            wanted = Item(expected.t, row, "expected", name, detail, expected, seen.turn)
        if not any((item.row, item.event) == (row, wanted.event) for item in self._at_time[wanted.t]):
            self._add(wanted)

    def _missing(self, expected: ev.Pusch) -> Item:
        row, _ = self._placing.of_pusch(expected)
        there, comment = self._at_time[expected.t], self._comment_at.get((row, expected.t))
        there[:] = [item for item in there if item.row != row or item.event]
        return self._add(Item(expected.t, row, "nothing", "none", turn=comment.turn if comment else None))

    def join(self) -> list[Item]:
        """The items in order, with arrows from grant to PUSCH to PHICH to retransmission."""
        items = list(chain(*self._at_time.values()))
        items.sort(key=lambda item: (item.t, item.row, item.kind == "grant"))
        blocks = {(item.row, item.t): item for item in items if item.kind in _BLOCKS}
        for source, at in sorted(self._aims, key=lambda aim: aim[0].kind != "grant"):
            target = blocks.get((source.row, at))
            if target and (source.kind == "grant" or (source.kind == "nack" and not target.sources)):
                target.sources.append(source)
        unanswered: dict[Row, Item] = {}
        for item in items:
            later_member = item.turn is not None and item.turn.occasion.member > 0
            if item.kind in ("ack", "nack") and item.row.process != ANY_PROCESS and item.row in unanswered:
                if unanswered[item.row].kind != "drop":
                    item.sources.append(unanswered.pop(item.row))
            elif item.kind in _BLOCKS and not later_member:
                before = unanswered.pop(item.row, None)
                # With no PHICH decoded, the retransmission follows from the PUSCH itself.
                resent = item.turn and item.turn.step.request == Request.NON_ADAPTIVE
                if before and resent and not item.sources:
                    item.sources.append(before)
            if item.kind == self._sent or (item.kind == "drop" and not later_member):
                unanswered[item.row] = item
        self._stack(items)
        return items

    @staticmethod
    def _stack(items: list[Item]) -> None:
        """A grant and a PHICH fit in one subframe of a row. Anything more goes a level down."""
        taken: set[tuple[int, Row, str]] = set()
        for item in sorted(items, key=lambda item: item.kind not in _BLOCKS):
            halves = _HALVES.get(item.kind, ("upper", "lower"))
            while any((item.t, item.row, half) in taken for half in halves):
                item.row = item.row._replace(level=item.row.level + 1)
            taken |= {(item.t, item.row, half) for half in halves}
