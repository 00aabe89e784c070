"""What the plots share: their look, their plan view and their files."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from crossfix.errors import InputError
from crossfix.geometry.frames import Plane
from crossfix.numerics.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--plot: give a file name that ends in one of {', '.join(_SUFFIXES)}")


@contextmanager
def drawing(path: Path, *, inches: tuple[float, float]) -> Iterator["Figure"]:
    """A figure that is saved when the block ends."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        matplotlib.rc("text", parse_math=False, usetex=False)  # a name may hold dollar signs
        matplotlib.rc("font", size=9)
        matplotlib.rc("axes", grid=True, axisbelow=True, edgecolor="0.6", titlesize=10)
        matplotlib.rc("axes.formatter", useoffset=False, limits=(-9, 9))
        matplotlib.rc("grid", color="0.92")
        figure = Figure(figsize=inches, layout="constrained")
        yield figure
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            figure.savefig(path, dpi=130)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error


def short(name: str, *, length: int = 32) -> str:
    """A name as one short line."""
    text = "".join(char if char.isprintable() else " " for char in name)
    return text if len(text) <= length else f"{text[: length - 1]}…"


def axis_names(plane: Plane) -> tuple[str, str]:
    if plane.frame == "local":
        return "x, east (m)", "y, north (m)"
    return f"east of {plane.lon:.4f}° (m)", f"north of {plane.lat:.4f}° (m)"


def show_around(axes: "Axes", points: Floats) -> float:
    """Frame these points, to the same scale both ways. Returns the width of the view."""
    low, high = points.min(axis=0), points.max(axis=0)
    half = 0.6 * max(float((high - low).max()), 1e-3)
    x, y = (low + high) / 2
    axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), aspect="equal")
    return 2 * half


def draw_ellipse(axes: "Axes", centre: Floats, ellipse: Mapping[str, float], *, colour: Any) -> None:
    from matplotlib.patches import Ellipse

    size = 2 * ellipse["semi_minor_m"], 2 * ellipse["semi_major_m"]
    style = {"facecolor": (colour, 0.07), "edgecolor": colour, "linewidth": 0.8}
    axes.add_patch(Ellipse((centre[0], centre[1]), *size, angle=-ellipse["azimuth_deg"], **style))
