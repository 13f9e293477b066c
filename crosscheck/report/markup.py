"""Reports as HTML, from the templates beside this file. Nothing here needs matplotlib."""

from typing import Any

import jinja2
from markupsafe import Markup

from crosscheck.output.text import printable


def _visible(value: object) -> str:
    if isinstance(value, Markup):  # what a macro returns, whose values are escaped already
        return value
    return "\n".join(map(printable, str(value).split("\n")))


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("crosscheck.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    finalize=_visible,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: Any) -> str:
    """Fill in a template. Every value is escaped, and its control characters are spelled out."""
    return _TEMPLATES.get_template(template).render(values)
