"""The model as a target, in process or behind a pipe: `python -m harqcheck.fuzz.model_target`."""

import sys
from typing import Any

import msgspec

from harqcheck.fuzz.targets.features import FEATURES
from harqcheck.fuzz.targets.session import Target
from harqcheck.model.core.additions import DCI_FIELDS
from harqcheck.model.core.edition import Edition, published_edition
from harqcheck.model.format.codec import AnyEvent, config_from, event_from
from harqcheck.model.ue.ue import Ue


class ModelTarget:
    """A right UE with every feature or, given a changed edition, one that is wrong in just that way."""

    features = FEATURES
    detail = False
    """Whether each PUSCH shows its scrambling RNTI and CURRENT_TX_NB."""
    ue: Ue

    def __init__(self, edition: Edition | None = None) -> None:
        self.edition = edition

    def hello(self) -> dict[str, Any]:
        """The name and the features."""
        return {"name": "harqcheck-model", "features": sorted(self.features)}

    def reset(self, config: dict[str, Any], t: int) -> dict[str, Any]:
        """Become a fresh UE."""
        given = config_from(config)
        self.ue = Ue(
            given, self.edition or published_edition(given.edition, given.readings), detail=self.detail
        )
        return {"ok": True}

    def run(self, events: list[dict[str, Any]], until: int) -> dict[str, Any]:
        """Advance through subframe `until`."""
        read = list(map(event_from, events)) if DCI_FIELDS.digits else msgspec.convert(events, list[AnyEvent])
        return {"events": msgspec.to_builtins(self.ue.run(read, until))}


def serve(target: Target) -> None:
    """Answer requests from standard input until it ends."""
    for line in sys.stdin.buffer:
        request = msgspec.json.decode(line)
        if request["op"] == "hello":
            reply = target.hello()
        elif request["op"] == "reset":
            reply = target.reset(request["config"], request["t"])
        else:
            reply = target.run(request["events"], request["until"])
        sys.stdout.buffer.write(msgspec.json.encode(reply) + b"\n")
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    serve(ModelTarget())
