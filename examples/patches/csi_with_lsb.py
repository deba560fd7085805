"""36.213 §8.0 maps a requested CSI report onto n+k, where §7.2.1 says n+7 if only the UL index's LSB is set.

It also takes k by the cell's own configuration, where §7.2.1 goes by the UL-reference.

harqcheck verify --patch examples/patches/csi_with_lsb.py
"""

from harqcheck.patching import Patch

patch = Patch("Align §8.0 with §7.2.1 on aperiodic CSI in UL/DL configuration 0")


@patch.replace("csi-timing.tdd")
def tdd(x, tables):
    """In TDD a CSI request in n maps UCI onto n+k, or onto n+7 if only the LSB of the UL index is set."""
    if not (x.cell.tdd and x.cell.normal):
        return None
    if x.indexed and x.lsb and not x.msb:
        return 7
    return tables["8-2", x.reference, x.subframe]
