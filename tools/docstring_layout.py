"""A griffe extension for two things that our docstrings do and Google's style does not."""

import re
from typing import Any

import griffe

_EXAMPLE = re.compile(r"^>>> .*(?:\n.+)*", re.M)
_SEVERAL_NAMES = re.compile(r"^ {4}\*{0,2}\w+(?:, \*{0,2}\w+)+:", re.M)


class DocstringLayout(griffe.Extension):
    """Lets an example stand without a heading, and one line describe several names."""

    def on_instance(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        if obj.docstring:
            text = _EXAMPLE.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)
            # The parser would take what follows an ordinary space for a type.
            obj.docstring.value = _SEVERAL_NAMES.sub(lambda m: m[0].replace(", ", ",\xa0"), text)
