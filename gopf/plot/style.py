"""What all figures share."""

import io
from typing import Any

from matplotlib.figure import Figure

from gopf.report.text import printable

_DASHES = "-", "--", "-.", (0, (5, 1, 1, 1, 1, 1))


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook knows how to show a plain `Figure` only once pyplot has been used."""
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Made without pyplot, so it needs no display and leaves no global state."""
    return _NotebookFigure((width, height), dpi=120, layout="constrained")


def curve_style(number: int, repeat: int = 0) -> dict[str, Any]:
    """The ten colours, then the same ten with each dash. Each `repeat` changes the dash."""
    return {
        "color": f"C{number % 10}",
        "linestyle": _DASHES[(number // 10 + repeat) % len(_DASHES)],
    }


def literal(text: str) -> str:
    """A label that matplotlib neither typesets as a formula nor hides for its underscore."""
    text = printable(text if len(text) <= 80 else text[:77] + "...").replace("$", r"\$")
    return " " + text if text.startswith("_") else text
