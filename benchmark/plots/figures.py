"""What every plot shares: colours, text that stays text, and saving."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from ...common.errors import InputError, printable
from ...common.files import PathLike, write_file

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, VERMILLION, YELLOW, GREY = "#56B4E9", "#D55E00", "#F0E442", "#666666"

MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")

_FORMATS = ("png", "svg", "pdf")

# For every function that builds a figure. A user's own settings must not hand our labels to LaTeX.
plain_text = rc_context({"text.usetex": False, "text.parse_math": True})


class NotebookFigure(Figure):
    """A figure that a notebook shows even though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        return render(self, format="png", dpi=100)


def literal(text: str) -> str:
    """`text` in a form that matplotlib draws as it is, not as mathematics."""
    return printable(text).replace("$", r"\$")


def label(name: str, longest: int) -> str:
    """`literal`, for a name that loses its middle if it is too long."""
    name, half = printable(name), (longest - 1) // 2
    return literal(name if len(name) <= longest else f"{name[:half]}…{name[-half:]}")


def picture_format(path: PathLike) -> str:
    """The format that a file's name asks for."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError(f"{path}: the name of a plot must end in .png, .svg or .pdf")
    return kind


def save_figure(figure: Figure, path: PathLike) -> None:
    """Write a PNG, SVG or PDF file."""
    write_file(path, render(figure, format=picture_format(path), dpi=150))


@plain_text
def render(figure: Figure, **options: Any) -> bytes:
    """The content of a picture file. `options` are those of `savefig`."""
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(picture, **options)
    return picture.getvalue()


def legend_below(figure: Figure, keys: Sequence[tuple[Artist, str]], **options: Any) -> None:
    """A legend of these handles and labels, which may be users' names."""
    handles = [handle for handle, _ in keys]
    legend = figure.legend(handles, [""] * len(keys), loc="outside lower center", frameon=False, **options)
    # Set afterwards, since a legend treats a name that starts with an underscore as hidden.
    for text, (_, name) in zip(legend.get_texts(), keys, strict=True):
        text.set_text(name)
