"""Matplotlib drawings as inline SVG, and a cache so that an ordinary day need not import matplotlib."""

import hashlib
import io
import json
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from markupsafe import Markup, escape

from cbl_assets.core.atomic import replacing

INK, MUTED, FAINT = "#1c2430", "#566170", "#e3e7ec"

_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "cbl",
    "text.parse_math": False,
    "font.size": 12,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": MUTED,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "grid.color": FAINT,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "ytick.left": False,
    "ytick.major.pad": 1,
    "legend.frameon": False,
    "legend.borderaxespad": 0,
    "legend.borderpad": 0,
    "legend.columnspacing": 0.9,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.4,
}
# Ids that would repeat from chart to chart, namespaces that HTML does not need, and styles that the page has.
_CLUTTER = re.compile(
    r'(?<=<g) id="[^"]*"|<style.*?</style>|(?<=[";]) ?font-family: [^;"]*;?(?=[^<>]*>)|(?<=>)\s+(?=<)', re.DOTALL
)


@dataclass(frozen=True)
class Size:
    """In CSS pixels at a phone's scale. Margins are fixed because measuring them would double the time to draw."""

    width: int = 350
    height: int = 260
    left: int = 46
    right: int = 14
    top: int = 28
    bottom: int = 42


def import_drawing_library() -> None:
    for module in ("style", "backends.backend_svg", "figure"):
        import_module(f"matplotlib.{module}")


def draw_svg(draw: Callable[..., None], size: Size, title: str, *data: Any) -> Markup:
    """`draw(axes, *data)` as an element that scales to its container. `title` is read out in its place."""
    from matplotlib import style
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure

    text = io.StringIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # The browser draws the text, so it does not matter which letters matplotlib's own font has.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(size.width / 72, size.height / 72), frameon=False)
        inner_width, inner_height = size.width - size.left - size.right, size.height - size.top - size.bottom
        box = (size.left / size.width, size.bottom / size.height, inner_width / size.width, inner_height / size.height)
        draw(figure.add_axes(box, facecolor="none"), *data)
        FigureCanvasSVG(figure).print_svg(text, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    body = _CLUTTER.sub("", text.getvalue().partition("<svg")[2].partition(">")[2]).strip()
    return Markup(f'<svg viewBox="0 0 {size.width} {size.height}" role="img" aria-label="{escape(title)}">{body}')


class ChartCache:
    """Charts by a hash of their data and of the code that draws them. Only those just used are saved."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.used: dict[str, str] = {}
        try:
            self.stored = dict(json.loads(path.read_text("utf-8")))
        except (OSError, ValueError, TypeError):
            self.stored = {}

    def svg(self, draw: Callable[..., None], size: Size, title: str, *data: Any) -> Markup:
        key = hashlib.sha256(repr((_code(), draw.__name__, size, title, _rounded(data))).encode()).hexdigest()
        self.used[key] = self.stored.get(key) or draw_svg(draw, size, title, *data)
        return Markup(self.used[key])

    def save(self) -> None:
        if self.used.keys() != self.stored.keys():
            with replacing(self.path) as draft:
                draft.write_text(json.dumps(self.used), "utf-8")


@cache
def _code() -> str:
    sources = (Path(__file__), Path(__file__).with_name("charts.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _rounded(data: Any) -> Any:
    """The last digits of a parallel sum differ from run to run."""
    if isinstance(data, dict):
        return _rounded(list(data.items()))
    if isinstance(data, list | tuple):
        return [_rounded(item) for item in data]
    return f"{data:.6g}" if isinstance(data, float) else data
