"""Adapts our docstrings to the generator of the API's page."""

import re
from typing import Any

import griffe


class Docstrings(griffe.Extension):
    """Rewrites the three habits of ours that griffe would misread."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(r"(?m)^Example:$", "Examples:", obj.docstring.value)
            text = re.sub(r"(?m)^## (.*)", r"**\1**\n", text)
            # In an entry for several names, griffe takes all after the first space for a type.
            obj.docstring.value = re.sub(
                r"(?m)(?<=^    )\w+(, \w+)+:", lambda names: names[0].replace(" ", "\N{NO-BREAK SPACE}"), text
            )
