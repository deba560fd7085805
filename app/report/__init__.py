"""Results as people read them: terminal, HTML, SVG, JUnit and ITF.

A command describes its results as a `Document` of entries, and each output format renders that. An entry's
`Figure` is a trace with marks. `layout` turns it into a `Diagram` with a row for each HARQ process: `placing`
finds each event's row by timing alone, `commentary` adds what the model's UE did where the trace bears that
out, and `folding` shortens idle stretches. `timeline` and `svg` draw the same diagram.
"""
