"""What the plots share: their look and their files."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from crossfix.errors import InputError
from crossfix.numerics.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_LABELS = 20

_SUFFIXES = (".png", ".svg", ".pdf")
_MAX_POINTS = 50_000


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot: give a file name that ends in one of {', '.join(_SUFFIXES)}")


@contextmanager
def styled(inches: tuple[float, float]) -> Iterator["Figure"]:
    """A figure in the common look, which lasts as long as the block."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rc("text", parse_math=False, usetex=False)  # a name may hold dollar signs
        matplotlib.rc("font", size=9)
        matplotlib.rc("axes", grid=True, axisbelow=True, edgecolor="0.6", titlesize=10)
        matplotlib.rc("axes.formatter", useoffset=False, limits=(-9, 9))
        matplotlib.rc("grid", color="0.92")
        yield Figure(figsize=inches, layout="constrained")


@contextmanager
def drawing(path: Path, *, inches: tuple[float, float]) -> Iterator["Figure"]:
    """A figure that is saved when the block ends."""
    with styled(inches) as figure:
        yield figure
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path, dpi=130)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error


def short(name: str, *, most: int = 32) -> str:
    """A name as one short line."""
    text = "".join(char if char.isprintable() else " " for char in name)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def length(metres: float) -> str:
    """To three digits, in a unit that suits it."""
    value, unit = (metres / 1000, "km") if metres >= 999.5 else (metres, "m")
    return f"{float(f'{value:.3g}'):,.12g} {unit}"


def joined(paths: list[Floats]) -> Floats:
    """As one line with gaps, thinned if it is long. Each path keeps its end."""
    step, gap = max(1, 10 * sum(map(len, paths)) // _MAX_POINTS), np.full((1, paths[0].shape[1]), np.nan)
    return np.concatenate([part for path in paths for part in (path[::-step], gap)])


def draw_ellipse(axes: "Axes", centre: Floats, ellipse: Mapping[str, float], *, colour: Any) -> None:
    from matplotlib.patches import Ellipse

    size = 2 * ellipse["semi_minor_m"], 2 * ellipse["semi_major_m"]
    style = {"facecolor": (colour, 0.07), "edgecolor": colour, "linewidth": 0.8}
    axes.add_patch(Ellipse((centre[0], centre[1]), *size, angle=-ellipse["azimuth_deg"], **style))


def length_bar(colours: Any, beside: Sequence["Axes"], title: str) -> None:
    """The key to colours that stand for metres, on a logarithmic scale."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

    steps = (1, 2, 5) if colours.norm.vmax > 4 * colours.norm.vmin else (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
    marks = {"ticks": LogLocator(subs=steps), "format": FuncFormatter(lambda value, _: length(value))}
    bar = colours.axes.figure.colorbar(colours, ax=beside, label=title, shrink=0.8, extend="max", **marks)
    bar.ax.yaxis.set_minor_locator(NullLocator())
