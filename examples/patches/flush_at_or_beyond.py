"""36.321 §5.4.2.2 flushes when CURRENT_TX_NB equals the limit minus 1, so a lowered limit can be missed.

harqcheck verify --patch examples/patches/flush_at_or_beyond.py
"""

from harqcheck.patching import Patch

patch = Patch("Flush at the limit or beyond it")


@patch.replace("limit.at-limit")
def at_or_beyond(x, tables):
    """The buffer is flushed when CURRENT_TX_NB is the limit minus 1, or more."""
    return None if x.setting.asynchronous else x.process.full and x.process.tx_nb + 1 >= x.limit
