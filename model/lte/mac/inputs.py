"""The precondition of `step`: the inputs that can reach a process.

Every proof about the process assumes these two functions, and the running UE is tested against them.
"""

from typing import get_args

from harqcheck.model.core.feature import FLAGS
from harqcheck.model.core.ranges import implies
from harqcheck.model.format.fields import MaxHarqTx
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.mac.state import NO_NDI, Setting, Signal
from harqcheck.model.lte.terms import Source

LONGEST_LIMIT = max(get_args(MaxHarqTx))


def can_be_signalled(signal: Signal, setting: Setting) -> bool:
    """Whether any events give a process these inputs."""
    source = signal.source
    none, rar = source == Source.NONE, source == Source.RAR
    by_dci = (none | rar) ^ True
    sps_command = (source == Source.SPS_C_RNTI) & (signal.ndi == 0)
    for_random_access = rar | (source == Source.TEMPORARY_C_RNTI)
    synchronous = setting.asynchronous ^ True
    return (
        (by_dci == (signal.ndi != NO_NDI))
        & implies(signal.rv != 0, (by_dci & (signal.release ^ True)) | setting.asynchronous)
        & implies(signal.added != 0, by_dci & (signal.release ^ True))
        & implies(signal.release, sps_command)
        & implies(sps_command, signal.configured != signal.release)
        & implies(signal.disabled, none)
        & implies(signal.disabled, signal.configured ^ True)
        & implies(signal.contention_free | signal.ccch, rar)
        & implies(setting.continues, none & (signal.configured ^ True) & (signal.disabled ^ True))
        & implies(setting.continues, setting.bundling | setting.asynchronous)
        & implies(setting.bundling, synchronous & (for_random_access ^ True))
        & implies(signal.disabled | setting.no_phich | setting.feedback_in_gap, synchronous)
        & implies(setting.msg3_elsewhere, rar ^ True)
    )


def is_configured_for(setup: Setup, signal: Signal, setting: Setting) -> bool:
    """Whether a cell's processes can have these inputs."""
    config, cell = setup.config, setup.cell
    configured: bool = (
        (setting.asynchronous != cell.synchronous)
        & (setting.limit >= 1)
        & (setting.limit <= LONGEST_LIMIT)
        & (setting.msg3_limit == config.max_msg3_tx)
        & implies(setting.bundling, cell.bundling)
        & (setting.exempt_from_bundling == (cell.bundling != setting.bundling))
        & implies(setting.in_gap | setting.feedback_in_gap, bool(config.gap))
        & implies(signal.configured | (signal.source == Source.SPS_C_RNTI), bool(config.sps))
        & implies(signal.disabled, cell.mode_2)
        & implies(setting.msg3_elsewhere, cell.mode_2 | cell.bundling)
        & implies(setting.no_phich, cell.borrowed)
    )
    for flag in FLAGS:
        value, key = flag.of(setting.flags), getattr(config, flag.key)
        configured &= implies(value, key) if flag.set_by else value == key
    return configured
