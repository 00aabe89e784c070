"""Tables in Markdown, which reads well in a terminal and goes into the docs as it is."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from crossfix.numerics.arrays import Floats


def heading(text: str) -> None:
    print(f"\n## {text}", flush=True)


def table(caption: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    body = list(rows)
    widths = [max(3, *map(len, column)) for column in zip(header, *body, strict=True)]
    print(f"\n{caption}\n")
    for row in (header, ["-" * width for width in widths], *body):
        print("|", " | ".join(map(str.ljust, row, widths)), "|", flush=True)


def listed(values: ArrayLike, form: str) -> str:
    return ", ".join(format(value, form) for value in np.ravel(values))


def rms(values: ArrayLike, axis: int | tuple[int, ...] | None = None) -> Floats:
    return np.asarray(np.sqrt(np.mean(np.square(values), axis=axis)))
