"""Runs plain Python on symbolic values.

`terms` are booleans and integers that compute like Python's. `paths` runs a function once for each way
through it, and joins the results into one formula. `lifting` does that for the clauses of a decision, over
the ranges that their facts declare, and `setups` makes a symbolic configuration from the declared keys.
"""
