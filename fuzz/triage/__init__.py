"""Turns faults into a short list of causes.

`shrink` tries ever simpler traces against the live target, and keeps one if it still fails. What the
result still needs stands for its cause, and `causes` groups the failures by that.
"""
