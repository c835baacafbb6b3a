"""A figure as an image in the page."""

import base64
import io
import warnings
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure

from dsim.report import figures
from dsim.report.blocks import Picture
from dsim.report.figures import style
from dsim.results import Results

_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "dsim"}  # Unsalted, its ids are random.


class Drawing(NamedTuple):
    """Both are SVG, in base 64."""

    image: str
    narrow: str = ""


def draw(results: Results, picture: Picture, also_narrow: bool) -> Drawing:
    """Only a figure of one panel is drawn again for a phone, where the others scroll sideways."""
    with warnings.catch_warnings(), matplotlib.rc_context(_SVG):
        warnings.filterwarnings("ignore", "Glyph")  # The browser supplies the letters.
        figure = getattr(figures, picture.figure)(results, **picture.arguments)
        wide = _svg(figure)
        if not (also_narrow and len(figure.axes) == 1):
            return Drawing(wide)
        style.narrow(figure)
        return Drawing(wide, _svg(figure))


def _svg(figure: Figure) -> str:
    buffer, engine = io.BytesIO(), figure.get_layout_engine()
    assert engine
    # Left to `savefig`, the layout would cost a whole extra rendering.
    engine.execute(figure)
    figure.set_layout_engine(None)
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    figure.set_layout_engine(engine)
    return base64.b64encode(buffer.getvalue()).decode()
