"""A document as one HTML file that works offline."""

from markupsafe import escape

from harqcheck.report.document import Document
from harqcheck.report.terminal import entry_text
from harqcheck.report.text import printable


def render_html(document: Document) -> str:
    """The whole page."""
    body = "".join(f"<pre>{escape(entry_text(entry))}</pre>" for entry in document.entries)
    return f'<!doctype html><meta charset="utf-8"><title>{escape(printable(document.title))}</title>{body}'
