"""From a file to its verdicts.

`source` opens the file, whatever its compression and encoding, and one of the `readers` recognises it. The
reader makes a `Recording` of each unbroken stretch of each UE. Its header says what the log states and what
it lacks, and its events can be read again and again, from a `spool` on disk if need be. `precedence` lays
the user's `settings` over each header, `checking` has the monitor judge the recording, and `checked` sums up.
"""
