"""Lists in remarks, kept short."""

import itertools
from collections.abc import Iterable, Sequence

_MAX_SPANS = 100


def line_list(lines: Iterable[int]) -> str:
    """Such as "lines 3, 7-9"."""
    distinct = sorted(set(lines))
    runs = [
        [line for _, line in run] for _, run in itertools.groupby(enumerate(distinct), lambda p: p[1] - p[0])
    ]
    spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_MAX_SPANS])
    more = sum(map(len, runs[_MAX_SPANS:]))
    return f"line{'s' * (len(distinct) > 1)} {', '.join(spans)}{f' and {more:,} more' * bool(more)}"


def some(names: Sequence[str], *, most: int = 5) -> str:
    """Such as "a, b, c and 20 more"."""
    return ", ".join(name[:60] for name in names[:most]) + f" and {len(names) - most:,} more" * (
        len(names) > most
    )
