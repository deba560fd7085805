"""The templates, which escape whatever they are given."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from harqcheck.report.text import printable


def _shown(value: object) -> object:
    if isinstance(value, float):
        return f"{round(value, 1):g}"
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


_ENVIRONMENT = Environment(
    loader=PackageLoader("harqcheck.report"),
    autoescape=True,
    undefined=StrictUndefined,
    finalize=_shown,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)


def render(template: str, **values: object) -> Markup:
    """A template, filled in."""
    return Markup(_ENVIRONMENT.get_template(template).render(values))
