"""MAC (36.321 §5.4): what one HARQ process does on one occasion.

`step` puts the decisions of `entity` and `process` in the order of the text. It is a pure function of the
process's state and inputs, so the UE, the monitor and the solver all run it. `history` is what an observer
knows of the process, which is what the properties are stated on.
"""
