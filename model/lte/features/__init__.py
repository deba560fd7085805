"""The optional parts of the text, a module or package for each.

Each declares a `Feature` with its keys, events, legality and claims, and adds clauses to the decisions.
The UE, the solver, the monitor and the fuzzer take all of that from the declarations.
"""
