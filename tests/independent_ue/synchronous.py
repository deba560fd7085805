"""The HARQ entity of an FDD or TDD cell."""

from . import frame
from .mac import ConfiguredGrant, Process, pusch

BUNDLE = 4


class SynchronousEntity:
    """Processes stand in rings, with a place for each uplink subframe of the round trip."""

    def __init__(self, mac, index):
        self.mac, self.index, self.choices = mac, index, mac.choices
        config = mac.config
        cells = config.get("cells", [{}])
        cell = cells[index]
        self.own_tdd = cell.get("tdd_config")
        scheduler = cell.get("scheduled_by")
        self.cross_carrier = scheduler not in (None, index)
        self.scheduler_tdd = cells[scheduler].get("tdd_config") if self.cross_carrier else self.own_tdd
        self.tdd = frame.REFERENCE.get((self.scheduler_tdd, self.own_tdd), self.own_tdd)
        self.slow_fdd = self.tdd is None and self.scheduler_tdd is not None
        count = frame.PROCESSES[self.tdd] if self.tdd is not None else 10 if self.slow_fdd else 8
        self.ring = [[Process() for _ in range(cell.get("ul_mode", 1))] for _ in range(count)]
        self.bundles = None
        if config.get("tti_bundling"):
            round_trip = 12 if config.get("e_harq_pattern") else 2 * count
            self.bundles = [[Process() for _ in self.ring[0]] for _ in range(round_trip)]
        self.grants = {}
        self.awaited = {}
        self.configured = ConfiguredGrant(config.get("sps") if index == 0 else None, self.tdd)

    def flush_msg3(self, t):
        for process in (process for pair in self.ring for process in pair if process.msg3):
            if "flush-comes-late" in self.choices and process.pdu:
                process.flush_after = process.flush_after or t + 3
            else:
                process.pdu = None

    def downlink(self, t, events):
        deaf = self.mac.in_gap(t)
        disabled = {}
        for event in events:
            if event["event"] == "rar":
                grant = {"kind": "rar", "prb": event["prb"], "blocks": {0: (None, 0)}}
                self.book(frame.msg3_subframe(self.tdd, event), grant)
            elif event["event"] == "dci" and (not deaf or event.get("rnti") == "temp"):
                self.read_dci(t, event, disabled)
        decoded = {(e.get("i_phich", 0), e.get("tb", 0)): e["ack"] for e in events if e["event"] == "phich"}
        for process, i_phich, tb, next_occasion, cut_short in self.awaited.pop(t, ()):
            if deaf and not process.msg3:
                ack = not cut_short or "cut-bundle-is-acked" in self.choices
            elif not self.phich_exists(t, i_phich) or tb in disabled.get(next_occasion, ()):
                ack = True
            else:
                ack = decoded.get((i_phich, tb), cut_short and "cut-bundle-is-acked" in self.choices)
            process.nack = not ack

    def read_dci(self, t, dci, disabled):
        subframes = frame.granted(self.tdd, t, dci.get("ul_index", "10"))
        if dci.get("rnti") == "sps" and dci["ndi"] == 0 and "sps-stops-at-once" in self.choices:
            self.configured.grant = None
        if dci.get("release"):
            for subframe in subframes:
                self.book(subframe, {"kind": "release"})
            return
        if dci.get("format", "0") == "4":
            pairs = zip(dci["ndi"], dci["mcs"], strict=True)
            blocks = {tb: pair for tb, pair in enumerate(pairs) if pair[1] is not None}
        else:
            blocks = {0: (dci["ndi"], dci["mcs"])}
        csi = dci.get("csi", False)
        csi_only = csi and [mcs for _, mcs in blocks.values()] == [29] and dci["prb"][1] <= 4
        if csi_only and "csi-only-grants-once" in self.choices:
            subframes = subframes[:1]
        for position, subframe in enumerate(subframes):
            grant = {"kind": dci.get("rnti", "c"), "prb": dci["prb"], "blocks": blocks}
            grant |= {"t": t, "second": position}
            if position == 0:
                grant |= {"csi": csi, "csi_only": csi_only}
            self.book(subframe, grant)
            disabled[frame.uplink_count(self.tdd, subframe)] = {0, 1} - set(blocks)

    def book(self, t, grant):
        if frame.is_uplink(self.own_tdd, t):
            self.grants[t] = self.mac.prefer(self.grants.get(t), grant)

    def phich_exists(self, t, i_phich):
        if not self.cross_carrier:
            return True
        return i_phich < (1 if self.scheduler_tdd is None else int(frame.M_I[self.scheduler_tdd][t % 10]))

    def uplink(self, t):
        if not frame.is_uplink(self.tdd, t):
            return []
        turn = frame.uplink_count(self.tdd, t)
        signalled = self.grants.pop(t, None)
        report = signalled if signalled and signalled.get("csi_only") else None
        grant = self.grant_for_mac(t, None if report else signalled)
        pair = self.ring[turn % len(self.ring)]
        for_msg3 = grant is not None and grant["kind"] in ("rar", "temp")
        if report and "csi-only-toggle-flushes" in self.choices:
            first = (self.bundles[turn % len(self.bundles)] if self.bundles else pair)[0]
            if next(iter(report["blocks"].values()))[0] != first.ndi:
                first.pdu = None
        taken = report is not None and "csi-joins-retransmission" not in self.choices
        sent = self.serve(t, turn, pair, grant if for_msg3 or not self.bundles else None, taken, None)
        if self.bundles:
            sent += self.serve_bundles(t, turn, None if for_msg3 else grant, taken or bool(sent))
        if report and not sent and not self.mac.radio_off(t):
            return [pusch(t, self.index, None, None, report["prb"], csi=True)]
        if signalled and signalled.get("csi"):
            for block in sent[: 1 if "csi-on-first-block" in self.choices else 2]:
                block["csi"] = True
        return sent

    def grant_for_mac(self, t, grant):
        """36.321 §5.4.1."""
        if grant is None:
            return self.configured.at(t)
        if grant["kind"] == "release":
            self.configured.grant = None
            return None
        activates = grant["kind"] == "sps" and grant["blocks"][0][0] == 0
        if activates and not (grant["second"] and "sps-starts-at-first-bit" in self.choices):
            self.configured.start(grant, t)
        return grant

    def serve_bundles(self, t, turn, grant, taken):
        if "bundle-evicts" in self.choices and (grant or (taken and self.mac.msg3_buffer)):
            for distance in range(1 - BUNDLE, BUNDLE if grant else 1):
                if distance or not grant:
                    for process in self.bundles[(turn + distance) % len(self.bundles)]:
                        process.pdu = None
        sent = []
        for member in range(BUNDLE):
            pair = self.bundles[(turn - member) % len(self.bundles)]
            sent += self.serve(t, turn, pair, None if member else grant, taken or bool(sent), member)
        return sent

    def serve(self, t, turn, pair, grant, taken, member):
        """One occasion of the one or two processes that share a subframe (36.321 §5.4.2.2)."""
        sent = []
        for tb, process in enumerate(pair):
            if process.flush_after is not None and t > process.flush_after:
                process.pdu = process.flush_after = None
            block = grant and grant["blocks"].get(tb)
            if block and self.mac.load(process, grant["kind"], block[0]):
                if self.index == 0:
                    self.mac.resolve_contention(grant, t)
                process.tx_nb, process.irv, process.nack, process.prb = 0, 0, True, grant["prb"]
            elif process.pdu is None:
                continue
            else:
                process.tx_nb += 1
                if block:
                    process.irv = frame.RV.index(max(block[1] - 28, 0))
                    process.nack, process.prb = True, grant["prb"]
            crowded = taken or (pair[0].msg3 and bool(sent))
            crowded = crowded or (grant and not block and "disabled-block-waits" in self.choices)
            on_air = process.nack and (process.msg3 or not (crowded or self.mac.radio_off(t)))
            if on_air:
                sent.append(pusch(t, self.index, process.pdu, frame.RV[process.irv], process.prb, tb=tb))
                process.irv = (process.irv + 1) % 4
            if on_air if member is None else member == BUNDLE - 1 and process.nack:
                next_turn = turn + len(self.ring) if member is None else turn - member + len(self.bundles)
                self.await_feedback(t, process, tb, next_turn, not on_air)
            key, default = ("max_msg3_tx", 4) if process.msg3 else ("max_harq_tx", 5)
            if process.tx_nb == self.mac.config.get(key, default) - 1:
                process.pdu = None
        return sent

    def await_feedback(self, t, process, tb, next_turn, cut_short):
        delay = int(frame.K_PHICH[self.tdd][t % 10]) if self.tdd is not None else 6 if self.slow_fdd else 4
        i_phich = int(self.tdd == 0 and t % 10 in (4, 9))
        self.awaited.setdefault(t + delay, []).append((process, i_phich, tb, next_turn, cut_short))
