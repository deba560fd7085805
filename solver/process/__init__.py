"""One HARQ process over time, as a transition system that is lifted from the model's `step`.

`induction` proves that a condition is never met. `bounded_search` looks for the shortest run that meets it,
in an `unrolling` along `timelines` that can be written as a trace. `runs` makes concrete runs of its models,
and plays those of a published edition again under a patch.
"""
