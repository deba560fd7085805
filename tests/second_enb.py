"""A right scheduler that acts at random. It shares no code with the model or with the example.

It does what the example does not: it bundles, signals any RV, leaves out a PHICH that a DCI replaces,
asks for CSI with or without data, sets both bits of the UL index, delays Msg3, and grants before contention
is resolved.
"""

import random
from dataclasses import dataclass

# By TDD configuration and subframe: 36.213 Tables 8-2, 8-2a and 9.1.2-1.
K = ["46...46...", ".6..4.6..4", "...4....4.", "4.......44", "........44", "........4.", "77...77..5"]
L = {0: "96...96...", 1: ".2..3.2..3", 6: "55...66..8"}
K_PHICH = ["..476..476", "..46...46.", "..6....6..", "..666.....", "..66......", "..6.......", "..466..47."]
RVS = (0, 2, 3, 1)
SIZES = [count for count in range(1, 111) if 2**6 * 3**4 * 5**2 % count == 0]


@dataclass
class Block:
    """What one process holds. `sent` is the subframe of its last PUSCH that awaits feedback."""

    mcs: int
    prb: tuple
    limit: int
    msg3: bool = False
    occasions: int = 0
    irv: int = 0
    nack: bool = True
    sent: int | None = None
    csi: bool = False


class SecondEnb:
    """With `lead` above 4 it decides early, and so blindly, as a relay would."""

    features = ("fdd", "tdd", "gaps", "msg3", "bundling", "e_harq_pattern")
    max_ues, lead, unreported = 4, 4, ()
    silent_after_gap = False
    """It takes its UEs to leave out the subframe after a gap, as they may."""

    def hello(self):
        about = {"features": self.features, "max_ues": self.max_ues, "unreported": self.unreported}
        return {"name": "second-enb", "role": "enb", **about}

    def reset(self, config, t):
        cell = config["cells"][0]
        self.config, self.tdd, self.n_prb = config, cell.get("tdd_config"), cell.get("n_prb", 50)
        self.bundle = 4 if config.get("tti_bundling") else 1
        if self.bundle > 1 and (config.get("gap") or self.tdd == 0):
            return {"error": "bundles are not scheduled beside gaps, nor in TDD configuration 0"}
        self.dice, self.now = random.Random(0), t + 4
        self.ues, self.preambles, self.crcs, self.msg3_at = [], [], {}, {}
        self.blocks, self.ndis = {}, {}  # By UE and the first subframe of the process's next occasion.
        return {"ok": True}

    def run(self, events, until):
        for event in events:
            if event["event"] == "connect":
                self.ues.append(event["ue"])
            elif event["event"] == "preamble" and self.bundle == 1:
                self.preambles.append(event["ue"])
            elif event["event"] == "crc":
                self.crcs[event["ue"], event["t"]] = event["ok"]
        self.decisions = []
        while self.now <= until + self.lead:
            self.answer_preamble()
            for ue in self.ues:
                if not self.odd_grant(ue):
                    self.serve(ue)
            self.now += 1
        self.dice.shuffle(self.decisions)
        return {"events": [each for each in self.decisions if each["event"] not in self.unreported]}

    def decide(self, t, event, ue, **fields):
        self.decisions.append({"t": t, "event": event, "ue": ue, **fields})

    def chance(self, share):
        return self.dice.random() < share

    def is_uplink(self, t):
        return self.tdd is None or K_PHICH[self.tdd][t % 10] != "."

    def uplinks(self, first, count):
        return [t for t in range(first, first + 10 * count) if self.is_uplink(t)][:count]

    def in_gap(self, t):
        gap = self.config.get("gap")
        return bool(gap) and (t - gap["offset"]) % gap["period"] < 6

    def granted(self, n):
        """The subframes that a DCI in n can grant, each with its bit of the UL index."""
        if self.tdd == 0:
            return {0: {n + 4: 2, n + 7: 1}, 1: {n + 7: 1}}.get(n % 5, {})
        k = "4" if self.tdd is None else K[self.tdd][n % 10]
        return {} if k == "." else {n + int(k): 0}

    def phich_of(self, t):
        return t + (4 if self.tdd is None else int(K_PHICH[self.tdd][t % 10]))

    def next_occasion(self, last):
        """Where a process goes on, whose occasion ends in subframe `last`."""
        phich = self.phich_of(last)
        if self.bundle == 1:
            targets = list(self.granted(phich))
            return targets[-1 if last % 5 == 4 else 0]
        if self.tdd is None:
            return phich + (5 if self.config.get("e_harq_pattern") else 9)
        n = next(n for n in range(phich, phich + 10) if L[self.tdd][n % 10] == str(n - phich))
        return next(iter(self.granted(n)))

    def allocation(self, count=None):
        count = count or self.dice.choice([n for n in SIZES if n <= (3 if self.bundle > 1 else self.n_prb)])
        return self.dice.randint(0, self.n_prb - count), count

    def answer_preamble(self):
        if self.preambles and (self.tdd is None or not self.is_uplink(self.now)):
            ue, delay = self.preambles.pop(0), int(self.chance(0.3))
            due = self.uplinks(self.now + 6, 2)[delay]
            if not any(key[0] == ue for key in self.blocks):
                block = self.blocks[ue, due] = Block(0, self.allocation(2), self.config["max_msg3_tx"], True)
                self.decide(self.now, "rar", ue, mcs=0, prb=block.prb, ul_delay=delay)
                self.msg3_at[ue] = due
                self.occasion(ue, due)

    def serve(self, ue):
        dci = None
        for due, bit in self.granted(self.now).items():
            block = self.blocks.get((ue, due))
            answered = block and block.sent
            if answered and self.bundle == 1:
                self.hear(ue, block)
            if dci is None and (dci := self.grant(ue, due)):
                self.decide(self.now, "dci", ue, **dci, **({"ul_index": f"{bit:02b}"} if bit else {}))
                replaced = self.chance(0.5)
            else:
                replaced = False
            if answered and self.bundle == 1 and not replaced:
                i_phich = int(self.tdd == 0 and answered % 5 == 4)
                self.decide(self.now, "phich", ue, ack=not block.nack, i_phich=i_phich)
            self.occasion(ue, due)
        for (owner, _), block in self.blocks.items() if self.bundle > 1 else ():
            if owner == ue and block.sent and self.phich_of(block.sent) == self.now:
                self.hear(ue, block)
                self.decide(self.now, "phich", ue, ack=not block.nack)

    def hear(self, ue, block):
        """Choose the feedback. In a gap the UE takes it for ACK."""
        decoded = self.crcs.pop((ue, block.sent), self.chance(0.5))
        block.nack, block.sent = decoded == self.chance(0.2), None
        if self.in_gap(self.now) and not block.msg3:
            block.nack = False

    def may_grant(self, ue, due):
        away = self.in_gap(self.now) or self.in_gap(due) or self.in_gap(due - 1)
        return not away and ue not in self.preambles and due > self.msg3_at.get(ue, -1)

    def odd_grant(self, ue):
        """Whether it gives idle processes a grant for CSI alone, or one for two subframes."""
        targets = self.granted(self.now)
        idle = all((ue, due) not in self.blocks and self.may_grant(ue, due) for due in targets)
        if not targets or not idle or self.bundle > 1 or not self.chance(0.1):
            return False
        prb = self.allocation(4)
        if len(targets) == 2:
            self.decide(self.now, "dci", ue, ndi=0, mcs=7, prb=prb, ul_index="11")
            for due in targets:
                self.blocks[ue, due], self.ndis[ue, due] = Block(7, prb, self.config["max_harq_tx"]), 0
                self.occasion(ue, due)
        else:
            self.decide(self.now, "dci", ue, ndi=0, mcs=29, prb=prb, csi=True, ul_index="01")
            self.decide(*targets, "pusch", ue, prb=prb, csi=True)
        return True

    def grant(self, ue, due):
        """Perhaps the fields of a DCI, which the process has then taken."""
        block = self.blocks.get((ue, due))
        held = block is not None and block.occasions < block.limit
        own = {when: each for (owner, when), each in self.blocks.items() if owner == ue}
        if not self.may_grant(ue, due) or (block is not None and block.msg3) or self.chance(0.5):
            return None
        if block is None and self.bundle > 1 and not self.has_room(due, own):
            return None
        if held and self.chance(0.5):
            rv = self.dice.randrange(4)
            block.irv, block.nack, block.prb = RVS.index(rv), True, self.allocation(block.prb[1])
            return {"ndi": self.ndis[ue, due], "mcs": 28 + rv if rv else block.mcs, "prb": block.prb}
        # An empty buffer takes new data with either NDI.
        self.ndis[ue, due] = self.ndis[ue, due] ^ 1 if held else self.dice.randrange(2)
        block = Block(self.dice.randrange(29), self.allocation(), self.config["max_harq_tx"])
        self.blocks[ue, due] = block
        block.csi = self.bundle == 1 and self.chance(0.1)
        return {"ndi": self.ndis[ue, due], "mcs": block.mcs, "prb": block.prb, "csi": block.csi}

    def has_room(self, due, own):
        """Whether a new process's bundles keep clear of the others'."""
        mine = {*self.uplinks(due, 4), *self.uplinks(self.next_occasion(self.uplinks(due, 4)[-1]), 4)}
        return all(mine.isdisjoint(self.uplinks(when, 4)) for when in own)

    def occasion(self, ue, due):
        block, ndi = self.blocks.pop((ue, due), None), self.ndis.pop((ue, due), None)
        if block is None or block.occasions >= block.limit:
            return
        members = self.uplinks(due, self.bundle)
        for t in members[: block.limit - block.occasions]:
            away = self.in_gap(t) or (self.silent_after_gap and self.in_gap(t - 1))
            if block.nack and (block.msg3 or not away):
                self.decide(t, "pusch", ue, rv=RVS[block.irv % 4], prb=block.prb, csi=block.csi)
                block.irv, block.sent, block.csi = block.irv + 1, members[-1], False
        block.occasions += self.bundle
        following = self.next_occasion(members[-1])
        self.blocks[ue, following], self.ndis[ue, following] = block, ndi
