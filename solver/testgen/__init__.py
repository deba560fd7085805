"""The conformance suite: traces that reach each clause and table cell, and expose its mutants."""
