"""36.321 §5.4.2.1 can ask for an adaptive retransmission from an empty buffer, and does not say what is sent.

harqcheck verify --patch examples/patches/empty_buffer.py
"""

from harqcheck.patching import Passed, Patch, Request, Source

patch = Patch("Ignore a retransmission grant for an empty HARQ buffer")


@patch.add("entity.ignore-when-empty", cite="36.321 §5.4.2.1", overrides=("entity.adaptive",))
def ignore_when_empty(x, tables):
    """A grant that is not for new data is ignored if the HARQ buffer is empty."""
    retransmission = x.passed == Passed.NOT_TOGGLED or x.signal.source == Source.TEMPORARY_C_RNTI
    return Request.NOTHING if retransmission and not x.process.full else None
