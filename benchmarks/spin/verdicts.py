"""Our solver's verdicts on the properties that entity.pml asserts."""

from collections.abc import Iterable

from harqcheck.model.core.edition import edition_named
from harqcheck.model.format.config import Config
from harqcheck.solver.verify import verify

# SPIN asserts that there is a PDU to resend. For us its absence is a gap, which a generic query finds.
NO_PDU_TO_RESEND = "gap/update/a-c-rnti-grant-for-an-empty-buffer"


def violated(config: Config, names: Iterable[str]) -> frozenset[str]:
    """The properties that fail, on one core. Each of the others has been proved."""
    findings = {name: NO_PDU_TO_RESEND if name == "pdu-to-resend" else f"violation/{name}" for name in names}
    proofs = {f"property/{name}": name for name in findings if name != "pdu-to-resend"}
    only = [*findings.values(), *proofs, "violation/nack-answered/msg3"]
    results = verify(edition_named(config.edition), config, only, workers=1).results
    verdicts = {result.id: result.verdict for result in results}
    failed = frozenset(name for name, finding in findings.items() if verdicts.get(finding) == "finding")
    # SPIN's model has no random access, so a property that fails for Msg3 alone holds there.
    holding = (
        name for name in proofs.values() if name not in failed and f"violation/{name}/msg3" not in verdicts
    )
    unsettled = [name for name in holding if verdicts.get(f"property/{name}") != "proved"]
    if unsettled or {"unknown", "bounded"} & set(verdicts.values()):
        raise RuntimeError(f"the solver gave no verdict on {unsettled}: {verdicts}")
    return failed
