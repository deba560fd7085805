"""Makes a recording of each connection in an era, with its holes and with what RRC has configured."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from operator import itemgetter
from typing import Any, Literal

from msgspec import UNSET

from harqcheck.logs.diag import records as rec
from harqcheck.logs.diag.losses import LossFinder, Sight
from harqcheck.logs.diag.nearby import Nearby, Timing, merged_grant, timing_of
from harqcheck.logs.diag.rrc import PROCESSING, QAM256, RrcChange
from harqcheck.logs.diag.sorting import HEARD, SENT, Era
from harqcheck.logs.recording import Hole, Reconfiguration, Recording, unstated_keys
from harqcheck.logs.settings import Settings
from harqcheck.logs.spool import Spool
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.events import Dci, Phich, Pusch, RaDone, Rar, Rnti
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.content import FIRST_RETRANSMISSION_MCS
from harqcheck.model.lte.features.semi_persistent import Sps
from harqcheck.model.lte.frames import FRAME
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.verdict import Violation

DROPPED = "packets of the log are missing there, or may be"
DAMAGED = "packets of the log are damaged there, or have an unknown layout"
PROCESSED = "the UE was processing an RRC message"
UNUSED_SPS = "a phone with nothing to send may leave an SPS occasion unused, or the log lacks its interval"
NOT_LISTENING = "the phone was not listening, as in a measurement gap"
ENDED = "no PUSCH follows, so the connection or the log may have ended"
MARGIN = 100
"""A code that starts or stops this close to a PUSCH is taken to be on, and to have lost packets."""
TDD_CONFIG = "cells.0.tdd_config"
_LOG_DELAY = 4
"""An RRC message is logged at most this many subframes after it was received."""
_PUSCH_ALONE = Sight(grants=False, ndi=False, phich=False)
_RNTIS: dict[int, Rnti] = {rec.C_RNTI: "c", rec.SPS_RNTI: "sps", rec.TEMPORARY_RNTI: "temp"}
_UL_INDEX: tuple[Literal["00", "01", "10", "11"], ...] = ("00", "01", "10", "11")
_PRIMARY_ONLY = ("sps", "tti_bundling", "e_harq_pattern", TDD_CONFIG)


@dataclass
class _Stretch:
    """A connection, or a part of one throughout which the same codes were logged."""

    sight: Sight
    tdd_config: int | None
    start: int
    end: int
    rar: Rar | None = None
    widths: set[int] = field(default_factory=set)


class Carrier:
    """One carrier of one era. Making it reads the carrier's records once."""

    def __init__(self, spool: Spool, era: Era, number: int, rrc: list[RrcChange], settings: Settings) -> None:
        tdd_config = settings.over().cells[0].tdd_config if "tdd_config" in settings.given else None
        self._spool, self._era, self._number, self._given_tdd_config = spool, era, number, tdd_config
        self.counts = Counter[str]()
        self.ends: list[Hole] = []
        """The grants and NACKs after each connection's last PUSCH."""
        self._holes = [Hole(first, last, DAMAGED) for first, last in era.damage]
        self._changes = self._placed(rrc)
        self._changes_used: dict[int, None] = {}
        self._stretches: list[_Stretch] = []
        self._unanswered: list[int] = []
        self._sps_due: int | None = None
        losses = self._survey()
        self._unasked = losses.unasked
        self._gaps = {} if settings.file or "gap" in settings.given else losses.gaps

    def _placed(self, rrc: list[RrcChange]) -> list[Reconfiguration]:
        """The RRC messages of this era, after the last of those before it."""
        lag, spans = self._era.lag, self._era.spans.values()
        first, last = min(span[0] for span in spans), max(span[1] for span in spans)
        begin, end = (bisect_right(rrc, t + lag, key=itemgetter(0)) for t in (first - MARGIN, last + MARGIN))
        changes = [Reconfiguration(0, {})]
        for ms, name, values in rrc[max(begin - 1, 0) : end]:
            t, ignored = max(ms - lag, 0), list(_PRIMARY_ONLY if self._number else ())
            if self._era.tdd is False:
                ignored.append(TDD_CONFIG)
            changes.append(Reconfiguration(t, {key: values[key] for key in values if key not in ignored}))
            if name in PROCESSING:
                self._holes.append(Hole(t - _LOG_DELAY, t + PROCESSING[name] + _LOG_DELAY, PROCESSED))
        return changes

    def _stated(self, t: int) -> Mapping[str, Any]:
        return self._changes[self._change_at(t)].values

    def _change_at(self, t: int) -> int:
        return bisect_right(self._changes, max(t, 0), key=itemgetter(0)) - 1

    def _tdd_config(self, stated: Mapping[str, Any]) -> int | None:
        known: int | None = stated.get(TDD_CONFIG)
        return known if self._given_tdd_config is None else self._given_tdd_config

    def _sight(self, t: int, tdd_config: int | None) -> Sight:
        era = self._era
        # Without a DCI's bits there is no telling what an SPS grant does, or a UL index.
        needs_bits = era.sps or tdd_config == 0
        if self._number or (era.tdd and tdd_config is None) or (needs_bits and not era.dci_bits):
            return _PUSCH_ALONE
        indications, results = (
            code in era.spans and era.spans[code][0] - MARGIN <= t <= era.spans[code][1] + MARGIN
            for code in (rec.PDCCH_PHICH_REPORT, rec.PDCCH_RESULT)
        )
        if needs_bits and not results:
            return _PUSCH_ALONE
        # In TDD configuration 0 a subframe has two PHICH, and the log does not say which it shows.
        return Sight(indications or results, results and era.dci_bits, indications and tdd_config != 0)

    def _survey(self) -> LossFinder:
        near = Nearby()
        losses = LossFinder(self._era, near)
        for t in near.subframes(self._spool.read(self._era.stream(self._number), 0)):
            losses.stated = self._stated(t)
            tdd_config = self._tdd_config(losses.stated)
            losses.timing, losses.sight = timing_of(tdd_config), self._sight(t, tdd_config)
            rar = None
            if t in near.sent:
                self.counts["PUSCH"] += 1
                self._changes_used[self._change_at(t)] = None
                rar = _rar_of(t, near, losses)
                self._extend(t, losses.sight, tdd_config, rar, losses.timing.from_grant[t % FRAME])
            self._follow_downlink(t, near, losses)
            self._follow_sps(t, near, losses)
            for first, last in losses.at(t, rar is not None):
                self._lose(first, last)
        self._close()
        self._holes.sort()
        return losses

    def _extend(
        self, t: int, sight: Sight, tdd_config: int | None, rar: Rar | None, leads: list[int]
    ) -> None:
        """Add a PUSCH to the present stretch, or begin the next with it."""
        last = self._stretches[-1] if self._stretches else None
        if last is None or rar is not None or (last.sight, last.tdd_config) != (sight, tdd_config):
            start = max(t - max(leads, default=0) if rar is None else rar.t, 0)
            self._unanswered = [at for at in self._unanswered if at < start]
            self._close()
            if last is not None:
                last.end = min(last.end, t - 1)
            last = _Stretch(sight, tdd_config, start, t, rar)
            self._stretches.append(last)
        last.end, self._unanswered = t, []

    def _follow_downlink(self, t: int, near: Nearby, losses: LossFinder) -> None:
        grant, ack = near.grants.get(t), near.acks.get(t)
        self.counts["grants"] += grant is not None
        self.counts["PHICH"] += ack is not None
        if not self._stretches:
            return
        stretch, timing = self._stretches[-1], losses.timing
        if grant is not None and grant.width:
            stretch.widths.add(grant.width)
        asks = grant is not None or ack is False
        if asks and near.sent.keys().isdisjoint(timing.granted(t)):
            self._unanswered[1:] = [t]
        if ack is not None and t > stretch.end and _is_last_feedback(t, stretch.end, near, timing):
            stretch.end = t

    def _follow_sps(self, t: int, near: Nearby, losses: LossFinder) -> None:
        """After a hole the configured grant may be active or not, which is all that silence shows."""
        if self._sps_due is not None and t >= self._sps_due:
            sps = losses.stated.get("sps")
            if sps and t == self._sps_due and t in near.sent:
                self._sps_due += sps["interval"]
            else:
                self._holes.append(Hole(self._sps_due, self._sps_due, UNUSED_SPS))
                self._sps_due = None
        grant = near.grants.get(t)
        if grant is None or grant.rnti != rec.SPS_RNTI or not losses.sight.grants:
            return
        first = max(losses.timing.granted(t), default=t)
        if grant.ndi is None:
            self._lose(t, first)
        elif not grant.ndi:
            interval = (losses.stated.get("sps") or {}).get("interval", FRAME)
            self._sps_due = None if grant.release else first + interval

    def _close(self) -> None:
        if self._unanswered and self._stretches[-1].sight.grants:
            self.ends.append(Hole(self._unanswered[0], self._unanswered[-1], ENDED))
        self._unanswered = []

    def _lose(self, first: int, last: int) -> None:
        latest = self._holes[-1] if self._holes else None
        if (
            latest is not None
            and latest.cause == DROPPED
            and latest.first <= last
            and first <= latest.last + 1
        ):
            self._holes[-1] = Hole(min(first, latest.first), max(last, latest.last), DROPPED)
        else:
            self._holes.append(Hole(first, last, DROPPED))

    def _reconfigurations(self) -> list[Reconfiguration]:
        """The gap pattern changes often, so after a loss it is inferred until RRC changes it."""
        losses = [(hole.first, None) for hole in self._holes if hole.cause in (DROPPED, DAMAGED)]
        changes: list[Reconfiguration] = []
        stated: Mapping[str, Any] = {}
        doubted = False
        for t, restated in sorted([*self._changes, *losses], key=itemgetter(0)):
            if restated is None:
                doubted = True
            else:
                doubted &= restated.get("gap", UNSET) == stated.get("gap", UNSET)
                stated = restated
            values = {key: stated[key] for key in stated if key != QAM256 and not (doubted and key == "gap")}
            if TDD_CONFIG in values:
                values["cells.0.duplex"] = "tdd"
            if values != (changes[-1].values if changes else {}):
                changes.append(Reconfiguration(max(t, 0), values))
        return changes

    @property
    def widths(self) -> set[int]:
        """The cell's PRBs, as the grants give them."""
        return {width for stretch in self._stretches for width in stretch.widths}

    @property
    def may_use_256qam(self) -> bool:
        """Whether RRC or some PUSCH says so."""
        return self._era.qam256 or (QAM256, True) in self.stated_while_sending()

    def stated_while_sending(self) -> Iterator[tuple[str, Any]]:
        """Each key and value that RRC has stated for some PUSCH."""
        for index in self._changes_used:
            yield from self._changes[index].values.items()

    def recordings(self) -> Iterator[Recording]:
        """One for each stretch."""
        name = f"UE, carrier {self._number}" if self._number else "UE"
        changes = self._reconfigurations()
        for stretch in self._stretches:
            unlikely = unstated_keys() if stretch.sight.grants else unstated_keys("sps")
            if self._era.tdd is None and stretch.tdd_config is None:
                unlikely += ("duplex",)
            events = partial(self._events, stretch)
            yield Recording(
                name, self._header(stretch), events, unlikely, self._holes, changes, hole_for=self._hole_for
            )

    def _hole_for(self, violation: Violation) -> Hole | None:
        if violation.kind == "missing-pusch" and violation.t in self._gaps:
            return Hole(*self._gaps[violation.t], NOT_LISTENING)
        if violation.kind in ("extra-pusch", "wrong-prb", "wrong-size") and violation.t in self._unasked:
            return Hole(*self._unasked[violation.t], DROPPED)
        return None

    def _header(self, stretch: _Stretch) -> Header:
        sight, era = stretch.sight, self._era
        unknown = ["history", "csi", "max_harq_tx", "max_msg3_tx"]
        unknown += ["gap"] if sight.grants else ["dci", "rar"]
        unknown += [] if sight.ndi else ["ndi", "mcs"]
        unknown += [] if sight.phich else ["phich"]
        cell: dict[str, Any] = {}
        if len(widths := stretch.widths or self.widths) == 1:
            cell["n_prb"] = min(widths)
        else:
            unknown.append("n_prb")
        if stretch.tdd_config is not None:
            cell |= {"duplex": "tdd", "tdd_config": stretch.tdd_config}
        elif era.tdd:
            cell |= {"duplex": "tdd", "tdd_config": 2}
            unknown.append("tdd_config")
        has_sps = era.sps and sight.grants
        unknown += ["sps"] if has_sps else []
        config = Config(cells=(Cell(**cell),), sps=Sps(20) if has_sps else None)
        return Header(config=config, start=stretch.start, end=stretch.end, unknown=tuple(unknown))

    def _events(self, stretch: _Stretch) -> Iterator[Item]:
        if stretch.rar is not None:
            yield None, stretch.rar
        in_random_access, msg3_sent = stretch.rar is not None, False
        index = _Index(timing_of(stretch.tdd_config).previous, self._era.index_wraps)
        records = self._spool.read(self._era.stream(self._number), stretch.start, stretch.end)
        for t, group in groupby(records, itemgetter(0)):
            sent, ack, addressed, grant = _subframe(record for _, record in group)
            if ack is not None and stretch.sight.phich:
                yield None, Phich(t, ack=ack)
            if in_random_access and msg3_sent and addressed:
                in_random_access = False
                yield None, RaDone(t)
            if grant is not None and stretch.sight.grants:
                yield from self._dci(t, grant, stretch)
            for pusch in sent:
                msg3_sent = True
                prb = None if pusch.first is None else (pusch.first, pusch.prbs)
                if pusch.size:
                    yield None, Pusch(t, 0, UNSET, pusch.rv, prb, tbs=pusch.size, tx_nb=index.of(t, pusch))
                else:
                    yield None, Pusch(t, 0, None, None, prb, csi=True)

    def _dci(self, t: int, grant: rec.Grant, stretch: _Stretch) -> Iterator[Item]:
        stated, mcs = self._stated(t), grant.mcs
        if grant.rnti == rec.SPS_RNTI and stated.get("sps", True) is None:
            return
        if mcs is not None and mcs < FIRST_RETRANSMISSION_MCS and (self._era.qam256 or stated.get(QAM256)):
            mcs = None
        # In the other TDD configurations these two bits are the downlink assignment index.
        ul_index = _UL_INDEX[grant.ul_index if stretch.tdd_config == 0 else 2]
        rnti, prb = _RNTIS[grant.rnti], grant.prb
        yield (
            None,
            Dci(
                t,
                rnti=rnti,
                ndi=grant.ndi,
                mcs=mcs,
                prb=prb,
                ul_index=ul_index,
                csi=grant.csi,
                release=grant.release,
            ),
        )


def _subframe(records: Iterator[Any]) -> tuple[list[rec.Uplink], bool | None, bool, rec.Grant | None]:
    """The PUSCH, the PHICH, whether a PDCCH was for the C-RNTI, and the grant. Each counts once."""
    sent: dict[rec.Uplink, None] = {}
    ack, addressed, grant = None, False, None
    for kind, *fields in records:
        if kind == SENT:
            sent[rec.Uplink._make(fields[0])] = None
        elif kind == HEARD:
            ack = ack if fields[0] is None else fields[0]
            addressed = addressed or rec.C_RNTI in fields[1]
            grant = merged_grant(grant, fields[2])
    return list(sent), ack, addressed, grant


def _is_last_feedback(t: int, end: int, near: Nearby, timing: Timing) -> bool:
    """Whether a PHICH answers a PUSCH, and none is due by then that the connection's end may have taken."""
    asking = (at for at in range(end - FRAME, t) if at in near.grants or near.acks.get(at) is False)
    is_due = any(end < due <= t for at in asking for due in timing.granted(at))
    return not is_due and not near.sent.keys().isdisjoint(timing.answered(t))


def _rar_of(t: int, near: Nearby, losses: LossFinder) -> Rar | None:
    """The RAR that a PUSCH is the Msg3 of. A response to another UE's preamble is followed by none."""
    timing = losses.timing
    if not losses.sight.grants or near.sent[t].retransmission:
        return None
    if any(t - lead in near.grants for lead in timing.from_grant[t % FRAME]):
        return None
    leads = timing.from_rar[t % FRAME]
    for lead in sorted(leads):
        if rec.RA_RNTI in near.rntis.get(t - lead, ()):
            is_delayed = any(timing.from_rar[at % FRAME].count(at - t + lead) for at in range(t - lead, t))
            return Rar(t - lead, ul_delay=int(is_delayed))
    return None


class _Index:
    """The retransmission index as a count. Where its three bits may have wrapped, the count is not known."""

    def __init__(self, previous: Callable[[int], int], wraps: bool) -> None:
        self._previous, self._wraps = previous, wraps
        self._counts: dict[int, tuple[int, int]] = {}

    def of(self, t: int, pusch: rec.Uplink) -> int | None:
        if not self._wraps:
            return None if pusch.retransmission == rec.LATE_INDEX else pusch.retransmission
        count, occasion = pusch.retransmission, t
        for back in range(1, 9):
            occasion = self._previous(occasion)
            if occasion in self._counts:
                earlier, size = self._counts[occasion]
                if size == pusch.size and (earlier + back) % 8 == pusch.retransmission:
                    count = earlier + back
                break
        self._counts = {at: known for at, known in self._counts.items() if at > t - 12 * FRAME}
        self._counts[t] = count, pusch.size
        return count if count < 8 else None
