"""The specification: 36.213 §8.0 and what it leans on here, and 36.321 §5.4 in `mac`.

The modules beside this one hold the decisions that every UE makes, with their clauses for plain FDD and
TDD. Each module in `features` adds one part of the text to them.
"""
