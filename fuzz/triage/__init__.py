"""Turns faults into a short list of `causes`.

`triage` holds each fault against its `knowledge` of the causes so far. One that they do not account for
gets an `inquiry`, which plays it again and has it `shrink`. `explain` then seeks one of the `departures`
that does the same: it draws them from `candidates`, and tests them on `evidence`. Without one, the cause is
known by the `symptoms` of its shrunk trace. `wording` puts either into a sentence.
"""
