"""Runs a campaign, and counts what it did.

A `campaign` first plays the stored failures and the suite (`corpus`), then the scripts, and then one seeded
`shard` of the walk after another. A shard depends only on its seed, so it can run in any of the `pools` or
on a `cluster`. Coverage is measured against the clauses in `scope`. `explore` enters open points on purpose.
"""
