"""Tables for a notebook, in which users' text stays text."""

from collections.abc import Iterable, Sequence
from html import escape

from .errors import printable


def html_table(caption: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """What an object's `_repr_html_` returns."""
    body = "".join(f"<tr>{_cells('td', row)}</tr>" for row in rows)
    head = f"<thead><tr>{_cells('th', header)}</tr></thead>"
    # Jupyter would read the text between two dollar signs as mathematics, but for these classes.
    classes = "tex2jax_ignore mathjax_ignore"
    return f'<table class="{classes}">{_cells("caption", [caption])}{head}<tbody>{body}</tbody></table>'


def _cells(tag: str, texts: Sequence[object]) -> str:
    return "".join(f"<{tag}>{escape(printable(text))}</{tag}>" for text in texts)
