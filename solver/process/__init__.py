"""One HARQ process over time, as a transition system that is lifted from the model's `step`.

`induction` proves that a condition is never met. `bounded_search` looks for the shortest run that meets it,
along `timelines` that can be written as a trace.
"""
