"""Where two editions, two readings, or an edition and its patch differ.

Decisions are compared over their declared ranges, and processes by running two of them on the same inputs.
"""
