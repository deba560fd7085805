"""The properties that hold of rel14. One test proves them, and another meets them at run time."""

PROVED = {
    "four-after-grant",
    "grant-after-feedback",
    "grant-beside-phich",
    "grant-where-phich",
    "msg3-on-rar",
    "nack-answered",
    "own-phich",
    "phich-leads-back",
    "process-counts",
    "pusch-in-uplink",
    "quiet-in-gap",
    "reference-covers-uplink",
    "rv-order",
    "same-pdu",
    "silent-after-ack",
    "silent-while-not-aligned",
    "skipped-grant-flushes",
    "sps-whole-frames",
    "uplink-grantable",
    "within-limit",
}
