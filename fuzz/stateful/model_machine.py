"""A Hypothesis state machine that plays the eNB against the model itself, and asserts its properties."""

from collections.abc import Collection
from typing import ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import initialize, invariant

from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.fuzz.generate.configs import draw_config, draw_start
from harqcheck.fuzz.generate.enb import Enb
from harqcheck.fuzz.generate.style import draw_style
from harqcheck.fuzz.stateful.machine import Drawn, EnbMachine
from harqcheck.fuzz.targets.features import FEATURES
from harqcheck.model.core.edition import Edition, edition_named
from harqcheck.model.format.codec import dumps
from harqcheck.properties.spec.runtime import Onlooker


class ModelMachine(EnbMachine):
    """One run is one connection, in a drawn configuration and from a drawn subframe."""

    edition: ClassVar[Edition] = edition_named("rel14")
    features: ClassVar[frozenset[str]] = FEATURES
    asserted: ClassVar[Collection[str]]
    """The ids of the properties to assert: those that the solver proves of the edition."""
    met: ClassVar[set[str]]
    """Collects the properties whose premise some run has met."""

    @initialize(data=st.data())
    def connect(self, data: st.DataObject) -> None:
        """Draw a configuration, a starting subframe and a style of eNB."""
        chooser = Drawn(data)
        config = draw_config(chooser, self.features, self.edition.name)
        self._onlooker = Onlooker(config, self.edition)
        style = draw_style(chooser, self.features)
        self.enb = Enb(config, draw_start(chooser), Dice(0), style, self.edition, self._onlooker)

    @invariant()
    def properties_hold(self) -> None:
        """Every turn of the UE since the last rule has kept every property."""
        outcomes, self._onlooker.outcomes = self._onlooker.outcomes, []
        for outcome in outcomes:
            self.met.add(outcome.property)
            if not outcome.holds and outcome.property in self.asserted:
                raise AssertionError(f"{outcome.property} fails at t={outcome.t}:\n{dumps(self.enb.trace())}")
