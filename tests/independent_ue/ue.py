"""The UE, as a target."""

from .coverage_enhanced import CoverageEnhancedEntity
from .mac import Mac
from .synchronous import SynchronousEntity
from .unlicensed import UnlicensedEntity

FEATURES = [
    "fdd",
    "tdd",
    "bundling",
    "e_harq_pattern",
    "gaps",
    "msg3",
    "sps",
    "csi",
    "mimo",
    "ca",
    "ce",
    "laa",
]


class IndependentUe:
    def __init__(self, choices=()):
        self.choices = frozenset(choices)

    def hello(self):
        return {"name": "independent-ue", "features": FEATURES}

    def reset(self, config, t):
        if config.get("edition") == "draft":
            return {"error": "only the published MAC is implemented"}
        self.t = t
        self.mac = Mac(config, self.choices)
        if config.get("ce"):
            self.entities = [CoverageEnhancedEntity(self.mac)]
        else:
            self.entities = [
                (UnlicensedEntity if cell.get("duplex") == "laa" else SynchronousEntity)(self.mac, index)
                for index, cell in enumerate(config.get("cells", [{}]))
            ]
        self.mac.primary = self.entities[0]
        return {"ok": True}

    def run(self, events, until):
        inbox = {}
        for event in events:
            inbox.setdefault((event["t"], event.get("cell", 0)), []).append(event)
        sent = []
        for t in range(self.t, until + 1):
            for event in inbox.get((t, 0), ()):
                if event["event"] == "rar":
                    self.mac.start_random_access(t)
                elif event["event"] == "ra_done":
                    self.mac.end_random_access(t)
            for index, entity in enumerate(self.entities):
                entity.downlink(t, inbox.get((t, index), ()))
                sent += entity.uplink(t)
        self.t = max(self.t, until + 1)
        return {"events": sent}
