"""What all charts share: their look, their axes, and their way into a page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

INK, FAINT, GOOD, WARNING, BAD = "#1c2733", "#66727f", "#0072b2", "#e69f00", "#c62828"
_WIDTH = 10.4  # inches
_STYLE = {
    # The browser sets the text, so a name in any script shows; and a name is never read as TeX.
    "svg.fonttype": "none",
    "text.parse_math": False,
    "svg.hashsalt": "hpcdfo",
    "font.sans-serif": ["DejaVu Sans", "Segoe UI", "Helvetica", "Arial"],
    "font.size": 9,
    "text.color": INK,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.labelcolor": FAINT,
    "axes.edgecolor": "#b8c0c9",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e9edf1",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "legend.frameon": False,
    "figure.constrained_layout.hspace": 0.06,
}


@contextmanager
def canvas(height: float) -> Iterator[Figure]:
    """A figure as wide as the page, whatever the user's own matplotlib settings are."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph |Matplotlib currently does not support")
        yield Figure(figsize=(_WIDTH, height), layout="constrained")


def embedded(figure: Figure) -> str:
    """The `src` of an image. Call it inside `canvas`."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", dpi=150, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"


def count_axis(axis: Axis, label: str) -> None:
    axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter("{x:,.0f}")
    axis.set_label_text(label)


def time_unit(longest: float) -> tuple[float, str]:
    """The seconds in a unit that suits this many of them, and its name."""
    units = ((86400.0, "days"), (3600.0, "hours"), (60.0, "minutes"))
    return next((unit for unit in units if longest >= 3 * unit[0]), (1.0, "seconds"))


def value_axis(axes: Axes, low: float, high: float) -> None:
    """Show the values from `low` to `high`, on a log scale if they are positive and far apart."""
    if low > 0 and high > 100 * low:
        low = max(low, high * 1e-100)
        margin = (high / low) ** 0.05
        axes.set(yscale="log", ylim=(low / margin, high * margin))
        axes.yaxis.set_major_locator(LogLocator(numticks=8))
        axes.yaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter("{x:g}")
        return
    size = max(abs(low), abs(high))
    margin = max(0.06 * (high - low), 1e-12 * size) if high > low else 0.05 * size
    margin = margin if margin > 1e-200 else 1.0
    axes.set_ylim(low - margin, high + margin)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    # In full: an offset in the corner is easily overlooked.
    spec = ",.14g" if 1e-4 < size < 1e10 else ".14g"
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda y, _: format(y * (abs(y) > 1e-9 * margin) + 0.0, spec))
    )


def shown_range(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest; a value of exactly 0 does not forbid a log scale to the others."""
    low, high = float(values.min()), float(values.max())
    least = float(values[values > 0].min(initial=high))
    return (least if low == 0 and high > 1e4 * least else low), high
