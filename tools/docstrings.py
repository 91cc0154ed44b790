"""Adapts our docstrings to the generator of the API's page."""

import re
from typing import Any

import griffe


class Docstrings(griffe.Extension):
    """Names the examples' section as griffe expects, and keeps headings out of the table of contents."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.MULTILINE)
            obj.docstring.value = re.sub(r"^## (.*)", r"**\1**\n", text, flags=re.MULTILINE)
