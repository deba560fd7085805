"""The language that the model is written in.

A `Clause` is one sentence of a specification, as a pure function. The clauses that answer one question form
a `Decision`, and a `Feature` declares everything else that a part of the text brings with it. An `Edition`
is a set of clauses and tables. `Rules` runs an edition on integers; the solver runs the same functions on
symbolic values.

The solver follows each branch of such a function as a path of its own. To keep the paths few, some
functions write `&`, `|` and `^ True` in place of `and`, `or` and `not`, since those operators do not branch.
"""
