"""What the HARQ entities of all cells share: PDUs, random access, gaps and the configured grant."""

from dataclasses import dataclass

SECOND_INTERVAL_OFFSET = {
    1: {2: 1, 7: 1, 3: -1, 8: -1},
    2: {2: 5, 7: -5},
    3: {2: 1, 3: 1, 4: -2},
    4: {2: 1, 3: -1},
}


@dataclass
class Process:
    pdu: int | None = None
    msg3: bool = False
    ndi: int | None = None
    after_sps: bool = False
    prb: list | None = None
    tx_nb: int = 0
    irv: int = 0
    nack: bool = False
    flush_after: int | None = None


class Mac:
    def __init__(self, config, choices):
        self.config = config
        self.choices = choices
        self.gap = config.get("gap")
        self.built = 0
        self.msg3_buffer = self.rar_at = None
        self.primary = None

    def build(self):
        self.built += 1
        return self.built

    def in_gap(self, t):
        return self.gap is not None and (t - self.gap["offset"]) % self.gap["period"] < 6

    def radio_off(self, t):
        return self.in_gap(t) or ("gap-bars-next-subframe" in self.choices and self.in_gap(t - 1))

    def start_random_access(self, t):
        self.rar_at = t
        if self.msg3_buffer is None:
            self.msg3_buffer = self.build()
        elif "new-rar-flushes-msg3" in self.choices:
            self.primary.flush_msg3(t)

    def end_random_access(self, t):
        self.msg3_buffer = None
        self.primary.flush_msg3(t)

    def resolve_contention(self, grant, t):
        """36.321 §5.1.5, for a grant of new data on the primary cell."""
        since_rar = grant["kind"] == "c" and self.msg3_buffer and grant["t"] > self.rar_at
        if since_rar and "c-rnti-ends-random-access" in self.choices:
            self.end_random_access(t)

    def load(self, process, kind, ndi):
        """Apply a grant to a process's buffer (36.321 §5.4.1, §5.4.2.1). True if the PDU is new.

        `kind` is an RNTI, "rar" or "configured".
        """
        if kind == "c":
            new = process.pdu is None or process.after_sps or ndi != process.ndi
            process.ndi = ndi
        else:
            new = kind in ("rar", "configured") or (kind == "sps" and ndi == 0)
            new = new or (process.pdu is None and "empty-buffer-sends-new" in self.choices)
        process.after_sps = kind in ("sps", "configured")
        if new:
            process.msg3 = kind == "rar" and self.msg3_buffer is not None
            process.pdu = self.msg3_buffer if process.msg3 else self.build()
            process.flush_after = None
        return new

    def prefer(self, held, grant):
        """Which of two grants for one subframe is followed."""
        if held is None:
            return grant
        if (held["kind"] == "rar") != (grant["kind"] == "rar"):
            rar, other = (held, grant) if held["kind"] == "rar" else (grant, held)
            return other if "c-rnti-beats-rar" in self.choices else rar
        return grant if "later-grant-wins" in self.choices else held


class ConfiguredGrant:
    """36.321 §5.10.2."""

    def __init__(self, sps, tdd):
        self.sps, self.tdd = sps, tdd
        self.interval = sps and (sps["interval"] if tdd is None else sps["interval"] // 10 * 10)
        self.grant = None

    def start(self, grant, t):
        self.grant, self.first = grant | {"kind": "configured", "csi": False}, t
        two = self.sps.get("two_intervals")
        self.offset = SECOND_INTERVAL_OFFSET.get(self.tdd, {}).get(t % 10, 0) if two else 0

    def at(self, t):
        if self.grant and t > self.first:
            into_pair = (t - self.first) % (2 * self.interval)
            if into_pair in (0, self.interval + self.offset):
                return self.grant
        return None


def pusch(t, cell, pdu, rv, prb, **more):
    return {"t": t, "event": "pusch", "cell": cell, "pdu": pdu, "rv": rv, "prb": prb, **more}
