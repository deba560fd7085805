"""Runs a campaign, and counts what it did.

A `campaign` first plays the failures of its `baseline` and `corpus`, then the `fixed` stimuli, and then one
seeded `shard` of the `walk` after another. A shard depends only on its seed, so it can run in any of the
`pools` or on a `cluster`. A baseline's `record` says how the target fared on the fixed stimuli. Coverage is
measured against the clauses in `scope`. `explore` enters open points on purpose.
"""
