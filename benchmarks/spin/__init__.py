"""The cross-check against SPIN: a Promela model, a way to run it, and our side of the comparison."""
