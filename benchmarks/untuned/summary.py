"""Scores as text: a line for a run, and a table's row for a kind."""

from collections import Counter

import numpy as np

from benchmarks.untuned.scoring import Score

HEADER = (
    "kind",
    "runs",
    "goal",
    "× yardstick",
    "worst",
    "over 2.5",
    "coverage",
    "ids",
    "ghosts",
    "blamed right",
    "confidently wrong",
    "unexplained",
    "findings",
    "s a run",
)


def line(score: Score) -> str:
    remarks = [
        *(
            f"{name}:{verdict}{'(aside)' * (name in score.set_aside)}"
            for name, verdict in score.blamed.items()
        ),
        *sorted(score.findings),
        f"late {score.late}" * bool(score.late),
        f"ghosts {score.ghosts:.1f}" * bool(score.ghosts),
        "WRONG-BLAME" * (not score.blamed_right),
        "CONFIDENTLY-WRONG" * score.confidently_wrong,
        "UNEXPLAINED" * score.unexplained,
    ]
    return (
        f"{_shown(score.ratio, '.2f'):>5}× {score.median_error_m:.3g}/{_shown(score.yardstick_m, '.3g')} m, "
        f"tracked {score.tracked:.0%}, coverage {_shown(score.coverage, '.0%')}, "
        f"ids {score.ids_per_target:.1f}, {score.seconds:.1f} s  {' '.join(filter(None, remarks))}"
    )


def row(kind: str, goal: float | None, scores: list[Score]) -> list[str]:
    ratios = np.array([each.ratio for each in scores if each.ratio is not None])
    coverages = [each.coverage for each in scores if each.coverage is not None]
    findings = Counter(code for each in scores for code in sorted(each.findings))
    return [
        kind,
        str(len(scores)),
        _shown(goal, "g"),
        *(_ratios(ratios) if len(ratios) else "–––"),
        f"{np.mean(coverages):.0%}" if coverages else "–",
        f"{np.mean([each.ids_per_target for each in scores]):.1f}",
        f"{np.mean([each.ghosts for each in scores]):.1f}",
        str(sum(each.blamed_right for each in scores)),
        str(sum(each.confidently_wrong for each in scores)),
        str(sum(each.unexplained for each in scores)),
        ", ".join(f"{code} {count}" for code, count in findings.most_common()),
        f"{np.mean([each.seconds for each in scores]):.2f}",
    ]


def _ratios(ratios: np.ndarray) -> list[str]:
    """Runs without a track are counted beside the mean, which they would make infinite."""
    finite = ratios[np.isfinite(ratios)]
    mean = f"{np.exp(np.log(finite).mean()):.2f}" if len(finite) else "inf"
    if 0 < len(finite) < len(ratios):
        mean += f", {len(ratios) - len(finite)} inf"
    return [mean, f"{ratios.max():.2f}", str(np.sum(ratios > 2.5))]


def _shown(value: float | None, form: str) -> str:
    return "–" if value is None else format(value, form)
