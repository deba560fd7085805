"""Makes stimuli: an eNB that runs the model beside itself, and so knows what its UE holds.

A connection has a configuration (`configs`) and a `style`, both drawn from what the features declare. In
each subframe the `enb` lets the scheduler of each cell (`synchronous`, `ce`, `laa`) propose events, and
sends those to which `constraints`, `grants` and `asynchronous` have no objection. These ask the model what
an event would do. They only steer: the connection is judged up to the first open point that the model
reports (`reference_ue`).

The `walker` strings connections together, those of the `survey` first. `directed_tests` and
`boundary_tests` are fixed scripts for what chance seldom reaches.
"""
