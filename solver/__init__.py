"""Lifts the model into Z3 and questions it.

`symbolic` runs the model's own functions on symbolic values. `queries` puts the generic questions to each
decision, and `process` to a HARQ process over time. `equivalence` compares two editions, and `testgen`
builds the conformance suite. A proof rests on Z3 alone. A finding needs a trace that the concrete UE runs.
"""
