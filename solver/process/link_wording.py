"""A run of the two ends, told in sentences."""

from collections.abc import Iterator

from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.terms import Feedback, Source
from harqcheck.properties.spec.link import is_sps_command, is_waiting, starts_new_pdu
from harqcheck.solver.process.link_replay import LinkRun, PlayedOccasion
from harqcheck.solver.wording import pusch_in_words

ERRORS = ("no error", "one error", "two errors", "three errors")
MOST_OCCASIONS_TOLD = 8


def story(run: LinkRun) -> str:
    """What each end does on each occasion. Of a long run, only the occasions with a DCI or an error."""
    *earlier, last = run.occasions
    if len(run.occasions) > MOST_OCCASIONS_TOLD:
        earlier = [played for played in earlier if _is_eventful(played)]
    return " ".join(sentence for played in (*earlier, last) for sentence in _sentences(played))


def _is_eventful(played: PlayedOccasion) -> bool:
    choices = played.exchange.choices
    return choices.signal.source != Source.NONE or any(choices.errors)


def _sentences(played: PlayedOccasion) -> Iterator[str]:
    link, choices, enb, ue = played.exchange
    if choices.errors.phich_misread:
        sent = "nothing on the PHICH" if enb.heard == Feedback.NONE else enb.heard.name
        yield f"The eNB sends {sent}, and the UE reads {ue.heard.name}."
    elif enb.heard == Feedback.ACK and not link.decoded:
        yield "The eNB suspends the process with an ACK."
    elif ue.before.awaiting and ue.setting.feedback_in_gap:
        yield "The PHICH falls in a measurement gap, and counts as ACK."
    if played.at.dci and choices.signal.source != Source.NONE:
        missed = ", and the UE misses that DCI" if choices.errors.dci_lost else ""
        yield f"At t={played.at.dci[0]} the eNB {_dci(played)}{missed}."
    if played.outcome.skipped:
        yield "The UE has no data, and leaves the grant unused."
    yield f"At t={played.at.t} {ue_does(played)}, and {enb_does(played)}."
    if ue.step.new and ue.signal.rv and not ue.setting.asynchronous:
        yield "That I_MCS gives a new PDU no size, so another UE may send something else, or nothing."


def _dci(played: PlayedOccasion) -> str:
    link, choices, enb, _ = played.exchange
    signal = choices.signal
    if is_sps_command(signal):
        return "releases SPS" if signal.release else "activates SPS"
    if starts_new_pdu(enb):
        first = "gives up on that PDU and " if is_waiting(link, enb.before) else ""
        size = "" if choices.sizes_coincide else " of another size"
        return f"{first}grants new data{size} with NDI {signal.ndi}"
    mcs = f" and I_MCS {LAST_SIZED_MCS + signal.rv}" if signal.rv else ""
    return f"grants a retransmission with NDI {signal.ndi}{mcs}"


def ue_does(played: PlayedOccasion) -> str:
    """What the UE does on an occasion."""
    ue = played.exchange.ue
    sends = f"the UE sends {pusch_in_words([played.pusch] if played.pusch else [])}"
    if played.pusch and ue.step.new and ue.signal.source == Source.NONE:
        return f"{sends} on its configured grant"
    if not played.pusch and ue.step.at_limit:
        return f"{sends} and flushes its buffer at the limit"
    return sends


def enb_does(played: PlayedOccasion) -> str:
    """What the eNB makes of an occasion."""
    link, _, enb, _ = played.exchange
    outcome = played.outcome
    if played.expected is None:
        return "the eNB expects nothing"
    if outcome.absent:
        return "the eNB listens on other PRBs" if played.pusch else "the eNB listens in vain"
    if outcome.combined:
        return "the eNB combines it with what it has of the PDU before"
    if outcome.misread:
        same_rv = played.pusch and played.pusch.rv == played.expected.rv
        return "the eNB expects another size" if same_rv else f"the eNB expects RV {played.expected.rv}"
    if outcome.duplicated:
        return "the eNB decodes it again as new data"
    if link.decoded and not starts_new_pdu(enb):
        return "the eNB has decoded it already"
    return "the eNB decodes it" if outcome.link.decoded else "its CRC fails"
