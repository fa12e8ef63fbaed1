"""One page that needs nothing else: no script, no other file and no network."""

from __future__ import annotations

import base64
from functools import cache
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template
from markupsafe import Markup

from labacq.report.document import LONGEST_CELL, Document, Plot, one_line


def to_html(document: Document) -> str:
    """The page."""
    return _template().render(document=document, longest_cell=LONGEST_CELL)


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "line": one_line,
        "kind": lambda part: type(part).__name__,
        "data_url": _data_url,
        "css_string": _css_string,
    }
    style = Markup(_resource("page.css"))
    return environment.from_string(_resource("page.html"), globals={"style": style})


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _data_url(plot: Plot) -> str:
    """As an image, a figure can neither clash with another's ids nor run anything."""
    return f"data:image/svg+xml;base64,{base64.b64encode(plot.content('svg')).decode()}"


def _css_string(text: str) -> str:
    return "".join(c if c.isalnum() or c in " ,-" else f"\\{ord(c):06x} " for c in text)
