"""The fuzzer: it plays the eNB against a live UE, and holds each answer against the model.

`generate` makes the stimuli of a connection beside a run of the model. `targets` plays them to the UE and
judges its answers. `triage` shrinks what went wrong and sorts it by cause, and `campaign` repeats all that
until a limit is reached. `stateful` lets Hypothesis drive the same eNB.
"""
