"""What every plot shares: the canvas, the colours, the Smith chart and the file formats."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from netopt.errors import InputError
from netopt.netlist.dimensions import Dimension, engineering_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
BEFORE, LIMIT = "#9a9a9a", "#c62828"
COLOURS = ("#0b62a4", "#e08214", "#1b9e77", "#7b3294", "#8c510a", "#17becf", "#e7298a", "#66a61e")
# Users' text is never read as mathematics.
_STYLE = {"text.parse_math": False, "text.usetex": False, "axes.grid": True, "grid.color": "#e3e3e3", "font.size": 9}


def plot_format(path: Path) -> str:
    suffix = path.suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise InputError(f"cannot tell the plot's format from '{path}'", remedy="End its name in .png, .svg or .pdf.")
    return suffix


def rendered(draw: Callable[[Figure], None], path: Path, title: str = "") -> bytes:
    """The file's content. No window system is touched."""
    import matplotlib
    from matplotlib.figure import Figure

    stream = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(9, 5), layout="constrained")
        draw(figure)
        if title:
            figure.suptitle(title, fontsize=12)
        figure.savefig(stream, format=plot_format(path), dpi=120)
    return stream.getvalue()


def panels(figure: Figure, count: int) -> list[Axes]:
    """So many axes in a grid, with the figure sized to suit."""
    columns = 1 if count == 1 else 2 if count <= 4 else 3
    rows = math.ceil(count / columns)
    figure.set_size_inches(7.5 if count == 1 else 5.2 * columns, 4.4 if rows == 1 else 3.7 * rows)
    return [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def axis_unit(values: np.ndarray, dimension: Dimension, name: str) -> tuple[float, str]:
    """The factor to divide by, and the label."""
    largest = np.max(np.abs(values), where=np.isfinite(values), initial=0.0)
    factor, unit = engineering_unit(float(largest), dimension)
    return factor, f"{name} ({unit})" if unit else name


def smith_chart(axes: Axes) -> None:
    """Draw the impedance grid; plot reflection coefficients on it as (real, imaginary)."""
    sweep = np.tan(np.linspace(-np.pi / 2, np.pi / 2, 361)[1:-1])
    lines: list[np.ndarray] = [r + 1j * sweep * (1 + r) for r in (0.2, 0.5, 1, 2, 5)]
    lines += [sweep[sweep >= 0] * (1 + abs(x)) + 1j * x for size in (0.2, 0.5, 1, 2, 5) for x in (size, -size)]
    for impedance in lines:
        reflection = (impedance - 1) / (impedance + 1)
        axes.plot(reflection.real, reflection.imag, color="#dcdcdc", linewidth=0.6, zorder=0)
    axes.plot([-1, 1], [0, 0], color="#dcdcdc", linewidth=0.6, zorder=0)
    circle(axes, 1.0, color="#777777", linewidth=0.8)
    for r in (0.2, 0.5, 1, 2, 5):
        axes.text((r - 1) / (r + 1), 0.01, f"{r:g}", color="#999999", fontsize=6.5, zorder=0)
    axes.set_aspect("equal")
    axes.set_axis_off()


def circle(axes: Axes, radius: float, **style: object) -> None:
    turn = radius * np.exp(1j * np.linspace(0, 2 * np.pi, 241))
    axes.plot(turn.real, turn.imag, **style)  # type: ignore[arg-type]


def legend(axes: Axes, **placement: Any) -> None:
    handles, labels = axes.get_legend_handles_labels()
    unique = dict(zip(labels, handles))
    if 0 < len(unique) <= 14:
        axes.legend(unique.values(), unique.keys(), fontsize=8, **placement)
