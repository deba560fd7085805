"""What a campaign or a replay does differently when its target is an eNB."""

from collections.abc import Iterable

from harqcheck.fuzz.enb.play import play_scenario
from harqcheck.fuzz.enb.scenario import EnbScenario, inputs_of, scenario_of, was_played_to_an_enb
from harqcheck.fuzz.enb.shrink import SLACK
from harqcheck.fuzz.enb.symptoms import failure_in, first_faults, shows_a_breakdown
from harqcheck.fuzz.enb.traffic import ENB_FEATURES, MOST_UES
from harqcheck.fuzz.enb.triage import EnbTriage
from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.fuzz.generate.configs import draw_config
from harqcheck.fuzz.targets.features import config_needs
from harqcheck.fuzz.targets.harness import Harness
from harqcheck.fuzz.targets.play import Played
from harqcheck.fuzz.targets.profile import Profile
from harqcheck.fuzz.triage.causes import Cause
from harqcheck.fuzz.triage.symptoms import Failure
from harqcheck.model.core.edition import EditionName
from harqcheck.model.format.config import Config
from harqcheck.model.format.enb_inputs import Connect, Preamble
from harqcheck.model.format.events import Dci, Pusch, Rar
from harqcheck.model.format.trace import Trace

_TRIES_TO_BE_ACCEPTED = 50


class EnbRole:
    """With `strict`, a play's warnings are among its faults."""

    def __init__(self, harness: Harness, strict: bool = False) -> None:
        self._harness, self._strict = harness, strict

    def introduce(self, edition: EditionName, config: Config | None) -> Profile:
        """The target's profile, with the way in which it takes a preamble."""
        profile, dice = self._harness.session.profile, Dice("preamble")
        features = profile.features & {"fdd", "tdd"}
        for _ in range(_TRIES_TO_BE_ACCEPTED if features and "msg3" in profile.features else 0):
            cell = config or draw_config(dice, features, edition)
            connected = self.play(EnbScenario(cell, 0, 60, (Connect(0, ue=0), Preamble(0, ue=0))))
            if connected.declined is None and not _has_a_rar(connected):
                alone = self.play(EnbScenario(cell, 0, 60, (Preamble(0, ue=0),)))
                return profile._replace(preamble_alone=_has_a_rar(alone))
            if connected.declined is None or config is not None:
                break
        return profile

    def misfit(self, trace: Trace) -> str | None:
        """Why a stored trace cannot be played to the target."""
        profile, inputs = self._harness.session.profile, inputs_of(trace)
        if not was_played_to_an_enb(trace):
            return "the target is an eNB, and the trace does not hold what a scheduler was told"
        needs = config_needs(trace.header.config) | {"msg3" for each in inputs if isinstance(each, Preamble)}
        if missing := needs - profile.features:
            return f"the target lacks {', '.join(sorted(missing))}"
        if missing := needs - ENB_FEATURES:
            return f"an eNB is not played {', '.join(sorted(missing))}"
        most = min(profile.max_ues, MOST_UES)
        if not all(isinstance(each.ue, int) and 0 <= each.ue < most for each in inputs):
            return f"its UEs are not all numbered below the target's max_ues, {most}"
        return None

    def play(self, scenario: EnbScenario) -> Played:
        """Play a scenario, and judge the decisions."""
        played = play_scenario(self._harness.session, scenario, self._harness.text(scenario.config))
        return (
            played._replace(faults=played.faults + played.warnings, warnings=()) if self._strict else played
        )

    def replay(self, trace: Trace) -> Played:
        """Play a trace's scenario, and a little more, since a changed scheduler may fail a little later."""
        scenario = scenario_of(trace, self._harness.text(trace.header.config))
        return self.play(scenario._replace(end=scenario.end + SLACK))

    def idle(self, trace: Trace, played: Played) -> str | None:
        """Why a replay that shows no fault has shown nothing."""
        scheduled = any(isinstance(event, Dci | Rar | Pusch) for event in trace.events)
        # A target that broke down before its first grant is mended if it now lives through the trace.
        survived = shows_a_breakdown(trace) and not scheduled
        return None if played.sent or survived else "the target scheduled nothing"

    def failures(self, played: Played) -> list[Failure]:
        """The failures of a play that no earlier one can have caused."""
        edition = self._harness.text(played.trace.header.config)
        return [failure_in(played.trace, fault, edition) for fault in first_faults(played.faults)]

    def triage(self, causes: Iterable[Cause], config: Config | None = None) -> EnbTriage:
        """What looks into faults."""
        return EnbTriage(self._harness, self.play, causes, config)


def _has_a_rar(played: Played) -> bool:
    return any(isinstance(event, Rar) for event in played.trace.events)
