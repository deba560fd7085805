"""The HARQ entity of an LAA cell."""

from .mac import Process, pusch


class UnlicensedEntity:
    def __init__(self, mac, index):
        self.mac, self.index, self.choices = mac, index, mac.choices
        self.least_l_plus_k = mac.config["cells"][index].get("min_l_plus_k", 1)
        self.processes = [Process() for _ in range(16)]
        self.untriggered = []
        self.grants = {}
        self.busy_at = None

    def downlink(self, t, events):
        for event in events:
            if event["event"] == "channel_busy":
                self.busy_at = t
            elif self.mac.in_gap(t):
                continue
            elif event["event"] == "trigger_b":
                self.trigger(t, event["l"])
            elif event["event"] == "dci" and event.get("trigger_a"):
                self.untriggered.append(event)
            elif event["event"] == "dci":
                self.book(t + 4 + event["k"], event)

    def trigger(self, n, offset):
        valid = [dci for dci in self.untriggered if n - dci["t"] <= dci["v"]]
        due = [dci for dci in valid if dci["t"] < n]
        self.untriggered = valid if "trigger-b-repeats" in self.choices else valid[len(due) :]
        for dci in due[-1:] if "only-last-two-step-grant" in self.choices else due:
            delay = offset + dci["k"]
            in_time = delay >= self.least_l_plus_k and n - dci["t"] + delay >= 4
            if in_time or "hasty-trigger-is-obeyed" in self.choices:
                self.book(n + delay, dci)

    def book(self, first, dci):
        listed = dci["format"] == "0B"
        ndis, rvs = (dci["ndi"], dci["rv"]) if listed else ([dci["ndi"]], [dci["rv"]])
        # 36.213 §7.2.1: the report goes in the last of one or two subframes, else in the last but one.
        reporting = len(ndis) - (1 if len(ndis) <= 2 else 2)
        if "csi-in-first-subframe" in self.choices:
            reporting = 0
        for i, (ndi, rv) in enumerate(zip(ndis, rvs, strict=True)):
            grant = {"kind": "c", "harq_id": (dci["harq_id"] + i) % 16, "ndi": ndi, "rv": rv}
            grant |= {"prb": dci["prb"], "csi": dci.get("csi", False) and i == reporting}
            self.grants[first + i] = self.mac.prefer(self.grants.get(first + i), grant)

    def uplink(self, t):
        grant = self.grants.pop(t, None)
        if grant is None:
            return []
        process = self.processes[grant["harq_id"]]
        self.mac.load(process, "c", grant["ndi"])
        if self.busy_at == t or self.mac.radio_off(t):
            return []
        more = {"harq_id": grant["harq_id"], "csi": grant["csi"]}
        return [pusch(t, self.index, process.pdu, grant["rv"], grant["prb"], **more)]
