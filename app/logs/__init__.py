"""From a file to its verdicts.

`inputs` finds the logs among folders and archives (`packing`), joins rotated parts (`rotation`) and takes off
what Docker or a CI system put around the lines (`wrapping`). `source` gives a log's bytes or lines, whatever
its compression and encoding, and one of the `readers` recognises it; `foreign` names what none can. The
reader makes a `Recording` of each unbroken stretch of each UE. Its header says what the log states and what
it lacks, and its events can be read again and again, from a `spool` on disk if need be. `precedence` lays the
user's `settings` over each header, `checking` has the monitor judge the recording, and `checked` sums up.
"""
