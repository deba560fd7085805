"""What must hold: invariants of a HARQ process, and laws of timing.

Each is one plain function. The solver proves it, and the conformance check holds the running UE to it. A
feature states its own properties beside its clauses.
"""
