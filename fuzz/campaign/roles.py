"""A target is a UE or an eNB. The two differ in how a trace is played, and in how a fault is looked into."""

from collections.abc import Iterable

from harqcheck.fuzz.enb.role import EnbRole
from harqcheck.fuzz.enb.scenario import inputs_of
from harqcheck.fuzz.enb.triage import EnbTriage
from harqcheck.fuzz.targets.features import features_of
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import Played
from harqcheck.fuzz.targets.profile import Profile
from harqcheck.fuzz.triage.causes import Cause
from harqcheck.fuzz.triage.inquiry import failure_at
from harqcheck.fuzz.triage.symptoms import Failure, first_faults
from harqcheck.fuzz.triage.triage import Triage
from harqcheck.model.core.edition import EditionName
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Trace

AnyTriage = Triage | EnbTriage


class UeRole:
    """The counterpart of `EnbRole`."""

    def __init__(self, harness: Harness) -> None:
        self._harness = harness

    def introduce(self, edition: EditionName, config: Config | None) -> Profile:
        """The target's profile."""
        return self._harness.session.profile

    def misfit(self, trace: Trace) -> str | None:
        """Why a stored trace cannot be played to the target."""
        if inputs_of(trace):
            return "the target is a UE, and the trace was saved from an eNB"
        missing = features_of(trace) - self._harness.session.features
        return f"the target lacks {', '.join(sorted(missing))}" if missing else None

    def replay(self, trace: Trace) -> Played:
        """Play a trace, and judge the answers by the model, not by those that it holds."""
        return self._harness.play(trace, modelled=False)

    def idle(self, trace: Trace, played: Played) -> str | None:
        """Why a replay that shows no fault has shown nothing."""
        return None if trace.stimuli else "it has no stimuli"

    def failures(self, played: Played) -> list[Failure]:
        """The failures of a play that no earlier one can have caused."""
        text = self._harness.text(played.trace.header.config)
        return [failure_at(fault, played, text) for fault in first_faults(played.faults)]

    def triage(self, causes: Iterable[Cause], config: Config | None = None) -> Triage:
        """What looks into faults."""
        return Triage(self._harness, causes, config)


def role_of(harness: Harness, strict: bool = False) -> UeRole | EnbRole:
    """The role that the target has given. With `strict`, a warning is a fault."""
    return EnbRole(harness, strict) if harness.session.profile.is_enb else UeRole(harness)
