"""Frame structure and HARQ timing of one cell. None stands for FDD."""

PATTERN = ("DSUUUDSUUU", "DSUUDDSUUD", "DSUDDDSUDD", "DSUUUDDDDD", "DSUUDDDDDD", "DSUDDDDDDD", "DSUUUDSUUD")
K = ("46...46...", ".6..4.6..4", "...4....4.", "4.......44", "........44", "........4.", "77...77..5")
K_PHICH = ("..476..476", "..46...46.", "..6....6..", "..666.....", "..66......", "..6.......", "..466..47.")
M_I = ("2100021000", "0100101001", "0001000010", "1000000011", "0000000011", "0000000010", "1100011001")
PROCESSES = (7, 4, 2, 3, 2, 1, 6)
RV = (0, 2, 3, 1)

# The pairs (scheduling, scheduled) of Table 8-0A whose reference is not the scheduled cell's own.
REFERENCE = {
    **dict.fromkeys([(1, 2), (1, 4), (1, 5), (0, 2), (0, 4), (0, 5), (6, 2), (6, 5)], 1),
    (2, 5): 2,
    (3, 4): 3,
    (3, 5): 3,
    (4, 5): 4,
}


def is_uplink(tdd, t):
    return tdd is None or PATTERN[tdd][t % 10] == "U"


def uplink_count(tdd, t):
    """How many uplink subframes there were before t."""
    if tdd is None:
        return t
    return t // 10 * PATTERN[tdd].count("U") + PATTERN[tdd].count("U", 0, t % 10)


def next_uplink(tdd, t):
    while not is_uplink(tdd, t):
        t += 1
    return t


def k(tdd, n):
    """Table 8-2, or None for a subframe that carries no grant."""
    if tdd is None:
        return 4
    digit = K[tdd][n % 10]
    return None if digit == "." else int(digit)


def granted(tdd, n, ul_index):
    """The subframes to which a DCI in subframe n points."""
    delay = k(tdd, n)
    if delay is None:
        return []
    if tdd != 0:
        return [n + delay]
    return [n + delay] * (ul_index[0] == "1") + [n + 7] * (ul_index[1] == "1")


def msg3_subframe(tdd, rar):
    t = next_uplink(tdd, rar["t"] + 6)
    return next_uplink(tdd, t + 1) if rar.get("ul_delay") else t


def prach_in(prach, t):
    """Whether an FDD cell's PRACH occupies subframe t (36.211 Table 5.7.1-2)."""
    preamble_format, row = divmod(prach["index"], 16)
    starts = ("1 4 7 1 4 7 16 27 38 147 258 369 02468 13579 0123456789 9".split())[row]  # noqa: SIM905
    even_frames_only = row in (0, 1, 2, 15)
    return any(
        str(start % 10) in starts and not (even_frames_only and start // 10 % 2)
        for start in range(t - (0, 1, 1, 2)[preamble_format], t + 1)
    )
