"""A second UE for every feature of the target protocol: the guard against false alarms.

It was written from the specification without sight of the model, and imports nothing from harqcheck.
Keep it so: when the two disagree, settle it by the text. `choices` lists where a right UE may differ.
"""
