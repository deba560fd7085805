"""Files that people try and that cannot be judged: what each is, and what to do instead."""

import re

from harqcheck.logs.source import InputFile

_AS_A_TABLE = "write a row for each uplink DCI, PHICH and PUSCH as CSV (see docs/logs.md)"
_ONLY_LTE = (
    "Only LTE can be checked: NR's uplink HARQ has other timing and no PHICH. Record an LTE cell, "
    "as with srsENB or srsUE of srsRAN_4G"
)
_BINARY = (
    (
        rb"(?:\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\xa1\xb2\x3c\x4d|\n\r\r\n).{0,27}\x00",
        "a packet capture (pcap). MAC captures hold no DCI, PHICH or RV, so HARQ cannot be judged from one. "
        "With srsRAN, check the text log of a run with --log.phy_level=info --log.mac_level=info",
    ),
    (
        rb"\xd0\xcf\x11\xe0",
        "an old Excel workbook (.xls), or a QXDM log (.isf). Save it as .xlsx, CSV or .dlf",
    ),
    (rb"7z\xbc\xaf\x27\x1c|Rar!\x1a\x07", "a 7z or RAR archive. Unpack it, or pack it with zip or tar"),
    (rb"\x04\x22\x4d\x18", "packed with lz4. Unpack it, or use gzip, bzip2, xz or zstd"),
    (rb"LPKSHHRH", "a binary journal. Check what `journalctl --file FILE -o json` prints of it"),
)
_TEXT = (
    (
        r"\[NR_(?:PHY|MAC|RRC)\]|nr-(?:ue)?softmodem",
        f"an NR (5G) log of OpenAirInterface. {_ONLY_LTE}",
    ),
    (
        r"^# *(?:lteenb|lteue|ltemme)\S* version|\[PHY\] [UD]L +[\w-]+ +[\w-]+ .{0,30}P[UD]SCH: harq=",
        f"an Amarisoft log, which cannot be read directly. For an LTE cell, {_AS_A_TABLE}, from the PDCCH, "
        "PHICH and PUSCH lines of its PHY layer. NR cannot be checked",
    ),
    (
        r"\] \[[DIWE]\] \[ *\d+\.\d+\] "
        r"|\[(?:GNB|DU|DU-MNG|CU-CP|CU-UP|[UD]L-PHY\d*) *\] \[[DIWE]\]|srsRAN gNB",
        f"an NR (5G) log of srsRAN Project. {_ONLY_LTE}",
    ),
    (
        r"\[(?:PHY\d*|MAC)-(?:NR|SA) *\] \[[DI]\]|\[[DI]\] .{0,12}PUSCH: .{0,40}\bprb=\(",
        f"a log of srsRAN_4G in NR (5G) mode. {_ONLY_LTE}",
    ),
    (
        r"lte-(?:ue)?softmodem|OPENAIR"
        r"|^(?:[\d.]+ +)?\[(?:PHY|MAC|RRC|HW|ENB_APP|CONFIG)\](?:  +|\[[IWED]\]| [IWED] )",
        "a log of OpenAirInterface, which does not print every grant, PHICH and PUSCH. Record them with its "
        f"T tracer, and {_AS_A_TABLE}",
    ),
    (
        r"^% ?time\s+cellId\s|\bLte(?:Ue|Enb)(?:Mac|Phy|Rrc):\w+\(|FfMacScheduler:\w+\(|\bns3::",
        "output of ns-3, which holds no PHICH, and whose uplink HARQ does not follow 3GPP's timing or NDI. "
        "To test its MAC or a scheduler, drive it with `harqcheck fuzz` (see docs/targets.md)",
    ),
    (
        r"^\d{4} \w{3} +\d+ +[\d:.]+ +\[\w\w\] +0xB[0-9A-F]{3} ",
        "text from QXDM or QCAT. Save the log itself as .dlf or .qmdl, or export a table as CSV",
    ),
)


def described(source: InputFile) -> str | None:
    """The refusal of a file that is known for what it is."""
    for mark, what in _BINARY:
        if re.match(mark, source.head, re.DOTALL):
            return f"this is {what}"
    if not source.head_text.lstrip().startswith("{"):
        for pattern, what in _TEXT:
            if re.search(pattern, source.head_text, re.MULTILINE):
                return f"this is {what}"
    return None
