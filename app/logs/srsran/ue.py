"""Turns the lines of an srsUE into events."""

import re

from harqcheck.logs.spool import Spool
from harqcheck.logs.srsran.lines import Damaged, Fields, Line, near
from harqcheck.logs.srsran.link_end import (
    LAST_RA_RNTI,
    LIMIT,
    MSG3_DELAY,
    LinkEnd,
    carrier_of,
)
from harqcheck.logs.srsran.losses import ROUND_TRIP
from harqcheck.model.lte.frames import SFN_WRAP

_RA_FAILED = re.compile(r"considered not successful|Resolution Timer expired|Contention Id differs")


class UeEnd(LinkEnd):
    """An srsUE. It is one UE, whichever RNTIs it goes through."""

    def __init__(self, spool: Spool) -> None:
        super().__init__(spool)
        self._rar: tuple[int, bool, Line] | None = None
        """A RAR whose Msg3 has not shown yet: its subframe, whether that is exact, and its line."""
        self._rar_pdsch = self._last_control = -SFN_WRAP
        self._early_rar: Line | None = None
        self._random_access = self._connected = self._shows_rars = False
        self._flushes: list[tuple[int, str, Line]] = []

    def tick(self, line: Line) -> int:
        t = super().tick(line)
        if self._early_rar is not None:
            early, self._early_rar = self._early_rar, None
            if early.tti and 0 <= t - near(t, early.tti) <= ROUND_TRIP:
                self.mac(early)
        for at, name, cause in self._flushes:
            for stream in self._open.values():
                self.add(stream, min(at, t - 1), cause, name)
        self._flushes.clear()
        if self._rar is not None and t > self._rar[0] + 20:
            self._answer(None)
        return t

    def interrupt(self, afresh: bool = False) -> None:
        self._answer(None)
        self._flushes.clear()
        super().interrupt(afresh)

    def _answer(self, msg3: int | None, contention_free: bool = False) -> None:
        """Place the RAR, by its PDSCH or else by its Msg3."""
        if self._rar is not None:
            (t, exact, line), self._rar = self._rar, None
            if msg3 is not None and not exact and not self.tdd and abs(msg3 - MSG3_DELAY - t) <= 3:
                t = msg3 - MSG3_DELAY
            delayed = not self.tdd and msg3 == t + MSG3_DELAY + 1
            self.add_rar(self.stream(0, 0), t, line, False, None, None, None, delayed, contention_free)

    def worker(self, kind: str, line: Line, fields: Fields) -> None:
        """Take a line of a PHY worker."""
        t = self.tick(line)
        self.shows_random_access |= kind == "PDSCH"
        self.has_pdcch |= kind == "PDCCH"
        if kind == "PDSCH" and fields.number("rnti", 0xFFFF, 0xFFFF) <= LAST_RA_RNTI:
            self._rar_pdsch = t
        elif kind == "PDCCH" and fields.get("f") == "0":
            stream, self._last_control = self.stream(0, carrier_of(fields)), max(t, self._last_control)
            self._grant(
                stream, t, line, fields, "temp" if self._random_access and not self._connected else "c"
            )
        elif kind == "PHICH":
            self._feedback(t, line, fields)
        elif kind == "PUSCH":
            self._transmission(t, line, fields)

    def _feedback(self, t: int, line: Line, fields: Fields) -> None:
        if not self._phich(0, t, line, fields):
            for stream in (each for each in self._open.values() if t - ROUND_TRIP <= each.since):
                stream.unseen_pusch = t - 4
        self._last_control = max(t, self._last_control)
        self.losses.has(t, "phich", 0)
        if not self.tdd:
            # An ACK shows that the eNB has decoded it. A NACK may as well answer silence.
            self.losses.call_for(t - ROUND_TRIP, "pusch", 0, line.number, alone=fields.get("hi") == "1")
        if self._random_access and not self._shows_rars and fields.get("hi") == "1":
            self._random_access = False
            self.add(self.stream(0, 0), t + 1, line, "ra_done")

    def _transmission(self, t: int, line: Line, fields: Fields) -> None:
        at, stream = (
            near(t, fields.number("tti_tx", SFN_WRAP - 1)),
            self.stream(0, fields.number("cc", 31, 0)),
        )
        if abs(at - t) > 16:
            raise Damaged
        if not self._shows_rars and at - self._rar_pdsch in (MSG3_DELAY, MSG3_DELAY + 1):
            self._rar, self._random_access = (self._rar_pdsch, True, line), True
        if self._rar is not None and at >= self._rar[0] + MSG3_DELAY - (0 if self._rar[1] else 2):
            self._answer(at)
        unprompted = max(self._last_control, stream.last_pusch - ROUND_TRIP, stream.since) < t - 4
        if unprompted and not (self.shows_random_access or self.tdd) and fields.get("rv") == "0":
            self._random_access = True
            self.add_rar(stream, at - MSG3_DELAY, line, True, None, None, None, False, False)
        self._pusch(stream, at, line, fields)
        self.losses.has(t, "pusch", 0)
        if not self.tdd and fields.get("tbs") != "0":
            self.losses.call_for(t + ROUND_TRIP, "phich", 0, line.number, alone=True)
        self._connected = self._connected or not self._random_access
        if len(self.rntis) < 1000:
            self.rntis[fields.number("rnti", 0xFFFF, 0)] = None

    def mac(self, line: Line) -> None:
        """Take a line of MAC, whose TTI drifts from the workers'."""
        text, now = line.text, self.clock.now
        told = near(now, line.tti) if line.tti else now
        t = max(now, told)
        self.has_mac |= "RAPID=" in text or text.startswith("Resetting MAC")
        self._shows_rars |= "RAPID=" in text
        self.shows_random_access |= self._shows_rars
        self.shows_ra_done |= "Random Access Complete" in text or bool(_RA_FAILED.search(text))
        if self.clock.first is None:
            self._early_rar = line if "RAPID=" in text else self._early_rar
            return
        if "RAPID=" in text:
            self._answer(None)
            exact = abs(told - self._rar_pdsch) <= 3
            self._rar, self._random_access = (self._rar_pdsch if exact else told, exact, line), True
        elif "Appending C-RNTI" in text:
            self._connected = True
        elif "Random Access Complete" in text and self._rar is not None:
            self._answer(None, contention_free=True)
            self._random_access = False
        elif "Random Access Complete" in text or _RA_FAILED.search(text):
            self._random_access = False
            self.add(self.stream(0, 0), min(t, now + 2), line, "ra_done")
        elif text.rstrip() == "Resetting MAC" or "Alignment Timer exp" in text:
            reset = text.startswith("Resetting")
            self._answer(None)
            self._random_access, self._connected = (
                self._random_access and not reset,
                self._connected and not reset,
            )
            self._flush(t, "mac_reset" if reset else "ta_expiry", line)
        elif limit := LIMIT.search(text):
            self.show_limit("max_msg3_tx" if self._random_access else "max_harq_tx", int(limit[1]), line)

    def _flush(self, t: int, name: str, line: Line) -> None:
        self.losses.call_off(0, self.clock.now)
        if t <= self.clock.now + 16:
            for stream in self._open.values():
                self.add(stream, t, line, name)
        elif len(self._flushes) < 8:
            # The workers may come back at any TTI, so it waits to be put before their next line.
            self._flushes.append((t, name, line))
