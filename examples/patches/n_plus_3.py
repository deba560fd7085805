"""Shortened processing time: an FDD UE that has it answers in n+3 (36.213 §8.0, from Release 15).

harqcheck verify --patch examples/patches/n_plus_3.py

This is the synchronous form, with a PHICH in n+3 and six processes. Release 15 keeps the grant's timing, but
makes such a PUSCH asynchronous and gives it no PHICH, which a patch cannot do to format 0.
"""

from harqcheck.patching import EVERY_GRANT, EVERY_SUBFRAME, Delays, Patch, PhichPlace

patch = Patch("Shortened processing time")
TIMING = "36.213 §8.0"


def one_plain_fdd_cell(setup):
    if setup.alone and setup.cell.fdd and setup.cell.normal and not setup.cell.mode_2:
        return None
    return "short_processing_time needs FDD in uplink mode 1, without bundling or BL/CE"


SHORT = patch.key("short_processing_time", legal=one_plain_fdd_cell)


@patch.add("grant-timing.short", TIMING, overrides=("grant-timing.fdd",))
def grant(x, tables):
    """With shortened processing time, a DCI in n sends in n+3."""
    return Delays(3) if SHORT.of(x) else None


@patch.add("phich-timing.short", "36.213 §9.1.2", overrides=("phich-timing.fdd",))
def phich(x, tables):
    """With shortened processing time, the PHICH comes 3 subframes after the PUSCH."""
    return PhichPlace(3) if SHORT.of(x) else None


@patch.add("retransmission-timing.short", TIMING, overrides=("retransmission-timing.fdd",))
def retransmission(x, tables):
    """With shortened processing time, a PHICH in n adjusts the PUSCH in n+3."""
    return 3 if SHORT.of(x) else None


@patch.add("csi-timing.short", "36.213 §7.2.1", overrides=("csi-timing.report", "csi-timing.fdd"))
def report(x, tables):
    """With shortened processing time, a requested CSI report goes in n+3."""
    return 3 if SHORT.of(x) else None


@patch.add("process-count.short", "36.213 §8", overrides=("process-count.fdd",))
def processes(x, tables):
    """With shortened processing time, there are 6 processes."""
    return 6 if SHORT.of(x) else None


def processing_time(flight):
    return 3 if SHORT.of(flight) else 4


# Three published properties give either end 4 subframes. These take their place.
patch.remove("property/four-after-grant").remove("property/own-phich").remove("property/phich-leads-back")


@patch.state(EVERY_GRANT, "time-to-send", TIMING, "A PUSCH comes too soon after its grant")
def time_to_send(flight):
    """A PUSCH comes at least the processing time after its grant."""
    return None if flight.granted_at is None else flight.t - flight.granted_at >= processing_time(flight)


@patch.state(EVERY_SUBFRAME, "time-to-answer", TIMING, "A PHICH leaves one end too little time")
def time_to_answer(flight):
    """A PHICH exists, and leaves both the eNB and the UE their processing time."""
    if not flight.cell.synchronous or flight.cell.borrowed:
        return None
    trip = flight.trip(flight.t)
    return trip.phich_exists and min(trip.phich - trip.last, trip.again - trip.phich) >= processing_time(
        flight
    )
