"""The stimuli that every campaign sends, whatever its seed."""

from functools import cached_property, lru_cache
from itertools import chain

from harqcheck.fuzz.campaign.corpus import shipped_suite
from harqcheck.fuzz.campaign.walk import AnyConnection, Connection, Generators, Shard
from harqcheck.fuzz.generate.boundary_tests import boundary_tests
from harqcheck.fuzz.generate.directed_tests import directed_tests
from harqcheck.fuzz.targets.features import applies
from harqcheck.model.core.edition import EditionName
from harqcheck.model.format.trace import Trace


class FixedStimuli:
    """The scripts that a target can be sent, and then one `shard` of the walk."""

    def __init__(self, shard: Shard, generators: Generators) -> None:
        self.shard, self._generators = shard, generators
        parts = {} if shard.profile.is_enb else _scripts(shard.edition)
        self.scripts = {
            name: [
                each for each in scripts if applies(each, shard.profile.features, shard.edition, shard.config)
            ]
            for name, scripts in parts.items()
        }
        """By the part of the campaign that they make up."""

    @cached_property
    def connections(self) -> list[AnyConnection]:
        """Those of the shard. Generators make them while the scripts are played."""
        return self._generators.collect(self.shard) or self.shard.connections()

    def traces(self) -> list[Trace]:
        """All that a UE is sent."""
        walk = (each.trace for each in self.connections if isinstance(each, Connection))
        return [*chain.from_iterable(self.scripts.values()), *walk]


def _scripts(edition: EditionName) -> dict[str, list[Trace]]:
    return {"the suite": list(shipped_suite().values()), **_written(edition)}


@lru_cache
def _written(edition: EditionName) -> dict[str, list[Trace]]:
    return {
        "the directed tests": list(directed_tests(edition)),
        "the boundary tests": list(boundary_tests(edition)),
    }
