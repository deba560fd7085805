"""What the monitor must know of an edition's MAC, found by putting a process through its clauses."""

from itertools import product

from harqcheck.model.core.additions import VARIABLES
from harqcheck.model.core.feature import Flags
from harqcheck.model.core.rules import Rules
from harqcheck.model.lte.mac.state import Process, Setting, Signal
from harqcheck.model.lte.mac.step import Step, step
from harqcheck.model.lte.terms import Feedback, Source
from harqcheck.properties.monitor.possible_states import BEYOND_LIMITS, PduName, PossibleState, Vague

_GRANT, _PLAIN, _IN_RANDOM_ACCESS = Signal(Source.C_RNTI, 0), Setting(), Setting(random_access=True)
_SENT = Process(full=True, origin=Source.C_RNTI, feedback=Feedback.NACK, ndi=0, used=True)


class Probes:
    """The answers for one edition."""

    def __init__(self, rules: Rules) -> None:
        self._steps = rules.memo(step)
        self.any_grant_takes_msg3 = self._step(Process(), _GRANT, _IN_RANDOM_ACCESS).msg3

        suspended = _SENT._replace(feedback=Feedback.ACK, irv=1)
        self.grant_overwrites = (
            self._step(suspended, Signal(Source.C_RNTI, 1)).process.feedback != Feedback.ACK
        )
        """A grant sets HARQ_FEEDBACK and CURRENT_IRV, whatever they were."""

        in_bundle = self._step(suspended, Signal(), Setting(bundling=True))
        self.counts_bundles = in_bundle.generated
        """CURRENT_TX_NB, and not the timing, tells the process where a bundle starts."""

        resent = (self._step(_SENT._replace(tx_nb=count), Signal()) for count in range(BEYOND_LIMITS))
        self.flush_offset = next((done.tx_nb - _PLAIN.limit for done in resent if done.at_limit), 0)
        """The buffer is flushed when CURRENT_TX_NB is the limit plus this."""

        self.every_state = self._every_state()

    def _step(self, process: Process, signal: Signal, setting: Setting = _PLAIN) -> Step:
        return self._steps[process, signal, Feedback.NONE, setting].value

    def needs_data(self, setting: Setting) -> bool:
        """Whether a UE with no data leaves a grant unused."""
        return not self._step(Process(), _GRANT, setting._replace(has_data=False)).new

    def changes_resending(self, flags: Flags) -> bool:
        """Whether these flags bear on a process that has no grant."""
        flagged = self._step(_SENT, Signal(), Setting(flags=flags))
        return flagged._replace(processed=True) != self._step(_SENT, Signal())

    def pointer_after(self, rv: int) -> int:
        """CURRENT_IRV once a synchronous process has sent an RV."""
        return self._step(_SENT, _GRANT._replace(rv=rv)).process.irv

    def _every_state(self) -> list[PossibleState]:
        """The empty buffers, and each way to fill one with any values of the variables that change later."""
        grants = [*product((_GRANT, Signal(configured=True)), (_PLAIN, _IN_RANDOM_ACCESS))]
        grants.append((Signal(Source.RAR), _IN_RANDOM_ACCESS))
        filled = {self._step(Process(), signal, setting).process for signal, setting in grants}
        feedback = [(Feedback.NACK, True), (Feedback.NACK, False), (Feedback.ACK, False)]
        states = [PossibleState(Process(ndi=ndi, used=True)) for ndi in (0, 1)]
        if not self.grant_overwrites:
            feedback = list(product(Feedback, (False, True)))
            states.append(PossibleState(Process()))
        for process, irv, (heard, awaiting), ndi in product(filled, range(4), feedback, (0, 1)):
            varied = process._replace(irv=irv, feedback=heard, awaiting=awaiting, ndi=ndi)
            states.append(PossibleState(varied, PduName.ANYTHING, Vague.AT_LEAST))
        # A patch's variables may have any values too.
        return list(dict.fromkeys(state.but(added=added) for state in states for added in VARIABLES))
