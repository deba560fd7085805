"""The conformance suite: traces that reach each clause and table cell, and expose its mutants.

`suite` asks the solver for the stimuli, `vectors` plays them on with an eNB's feedback, and `mutants` derives
the small changes to the model that a trace should tell from it.
"""
