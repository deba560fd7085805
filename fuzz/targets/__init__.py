"""Talks to the UE under test.

A `session` speaks the target protocol (`wire`) over a `pipe` to a `process`, or to a `local` Python object.
`play` sends it one trace. Answers that equal the model's pass at once, and any others go to the monitor,
which knows what else a right UE may do. The `harness` restarts a target that broke down, and confirms and
shrinks each fault against it.
"""
