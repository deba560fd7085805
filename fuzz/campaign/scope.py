"""Which clauses a campaign can reach, given a target's features. Coverage is measured against these.

Nothing lists them. They are the clauses that the model itself meets on the suite's vectors that the target
could be sent, and on a short walk that is always the same.
"""

from functools import lru_cache

from harqcheck.fuzz.campaign.corpus import clause_counts, shipped_suite
from harqcheck.fuzz.collecting import seldom_collecting
from harqcheck.fuzz.enb.coverage import situations_in_scope
from harqcheck.fuzz.generate.constraints import tidy
from harqcheck.fuzz.generate.survey import flag_plans
from harqcheck.fuzz.generate.walker import Walker
from harqcheck.fuzz.targets.features import applies
from harqcheck.fuzz.targets.profile import Profile
from harqcheck.model.core.edition import EditionName
from harqcheck.model.format.config import Config

_CONNECTIONS, _LENGTH = 40, 60


def in_scope(profile: Profile, edition: EditionName, config: Config | None = None) -> frozenset[str]:
    """The clauses that a UE can reach, or the situations that an eNB can."""
    if profile.is_enb:
        return situations_in_scope(profile.features, profile.max_ues, config)
    return clauses_in_scope(profile.features, edition, config)


@lru_cache(maxsize=16)
@seldom_collecting()
def clauses_in_scope(
    features: frozenset[str], edition: EditionName = "rel14", config: Config | None = None
) -> frozenset[str]:
    """The clauses that stimuli within these features, and this configuration, meet short of an open point."""
    ues = [tidy(vector) for vector in shipped_suite().values() if applies(vector, features, edition, config)]
    if features & {"fdd", "tdd"}:
        first = [] if config else flag_plans(features, edition)
        walker = Walker("scope", features, config, edition, first=first)
        for _ in range(_CONNECTIONS):
            plan = walker.plan()
            ues.append(walker.connect(plan._replace(length=plan.length or _LENGTH)).ue)
    return frozenset(clause_counts(ruling for ue in ues for ruling in ue.rulings))
