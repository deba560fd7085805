"""What one HARQ process knows, and what reaches it on one occasion."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

from harqcheck.model.core.additions import AddedFields, AddedVariables
from harqcheck.model.core.feature import FLAGS, Flags
from harqcheck.model.lte.terms import Feedback, Passed, Request, Source

if TYPE_CHECKING:
    from harqcheck.model.format.config import Config

NO_NDI = 2
Ndi = Annotated[int, range(NO_NDI + 1)]
RvIndex = Annotated[int, range(4)]
UNKNOWN = -1
"""An NDI or RV that a recording does not show. No clause ever sees it: the monitor tries each value."""


class Process(NamedTuple):
    """The variables of a HARQ process. The PDU itself and its PRBs are the UE's bookkeeping."""

    full: bool = False
    """The HARQ buffer holds a PDU."""
    msg3: bool = False
    """That PDU came from the Msg3 buffer."""
    ccch: bool = False
    origin: Source = Source.NONE
    """The RNTI that scrambled its first transmission."""
    tx_nb: int = 0
    """CURRENT_TX_NB."""
    irv: RvIndex = 0
    """CURRENT_IRV."""
    feedback: Feedback = Feedback.NONE
    """HARQ_FEEDBACK."""
    awaiting: bool = False
    """A block went on the air at the last occasion, so feedback is due."""
    ndi: Ndi = NO_NDI
    after_sps: bool = False
    """The last grant was an SPS one."""
    used: bool = False
    """It has had a new transmission."""
    added: AddedVariables = 0

    def flushed(self) -> "Process":
        """With an empty buffer. The variables that only describe the PDU go back to their first values."""
        return Process(ndi=self.ndi, after_sps=self.after_sps, used=self.used, added=self.added)


class Signal(NamedTuple):
    """What control signalling tells a process for one subframe."""

    source: Source = Source.NONE
    ndi: Ndi = NO_NDI
    rv: RvIndex = 0
    release: bool = False
    disabled: bool = False
    """A DCI for this subframe disables this process's block."""
    configured: bool = False
    """This is an occasion of the configured grant."""
    contention_free: bool = False
    """The grant is that of a RAR which ends the procedure, so it is not for Msg3."""
    ccch: bool = False
    """The grant is that of a RAR whose Msg3 carries a CCCH SDU."""
    added: AddedFields = 0


class Setting(NamedTuple):
    """Everything else that bears on an occasion."""

    limit: int = 5
    msg3_limit: int = 4
    bundling: bool = False
    asynchronous: bool = False
    continues: bool = False
    """A later member of a bundle, or a later repetition."""
    in_gap: bool = False
    feedback_in_gap: bool = False
    """The feedback on the last transmission fell in a measurement gap."""
    no_phich: bool = False
    """The scheduling cell has no PHICH resource for the last transmission."""
    msg3_elsewhere: bool = False
    """Another process sends Msg3 in this subframe."""
    dropped: bool = False
    """The physical layer drops whatever MAC sends in this subframe."""
    has_data: bool = True
    random_access: bool = False
    """A random access procedure is going on, with a PDU in the Msg3 buffer."""
    csi_requested: bool = False
    """An aperiodic CSI report is requested for this subframe, on any cell."""
    other_pdu: bool = False
    """Another process builds a PDU in this subframe, on a RAR grant or the configured grant."""
    flags: Flags = ()
    """The flags that the features declare."""
    exempt_from_bundling: bool = False
    """Bundling is configured, but this is the process of Msg3, which does not bundle."""


def first_setting(config: "Config") -> Setting:
    """The setting of a fresh UE."""
    return Setting(config.max_harq_tx, config.max_msg3_tx, flags=tuple(f.at_start(config) for f in FLAGS))


class Moment(NamedTuple):
    """The facts of a MAC decision: an occasion, and what the decisions before this one made of it."""

    process: Process
    signal: Signal
    heard: Feedback
    setting: Setting
    passed: Passed = Passed.NO_GRANT
    built: bool = True
    """Multiplexing would build a PDU."""
    request: Request = Request.NOTHING
    generated: bool = False

    @property
    def new(self) -> bool:
        return self.request in (Request.NEW, Request.NEW_FROM_MSG3_BUFFER)

    @property
    def resending(self) -> bool:
        return self.request in (Request.ADAPTIVE, Request.NON_ADAPTIVE)

    @property
    def limit(self) -> int:
        """The most transmissions for the PDU in the buffer."""
        return self.setting.msg3_limit if self.process.msg3 else self.setting.limit
