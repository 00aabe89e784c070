"""What `fuse` and `replay` print at the end of a run."""

from collections.abc import Mapping
from typing import Any

from crossfix.ingest.counts import CAUSES
from crossfix_service.bias_terms import further_terms, with_sigma
from crossfix_service.cli.terminal import print_json, print_table, say


def print_summary(
    *,
    status: Mapping[str, Any],
    tracks: int,
    biases: Mapping[str, Any],
    health: Mapping[str, Any],
    diagnosis: Mapping[str, Any],
    score: Mapping[str, Any] | None,
    as_json: bool,
) -> None:
    names = ("processed", "recovered", "late", "rejected", "causes", "degraded")
    counts, findings = {name: status[name] for name in names}, diagnosis["findings"]
    if as_json:
        results = {"tracks": tracks, "biases": biases, "sensor_health": health, "diagnosis": diagnosis}
        print_json({**counts, **results, "score": score})
        return
    say(
        f"{counts['processed']:,} reports fused into {tracks:,} track{'s' * (tracks != 1)}; "
        f"{counts['late']:,} late, {counts['rejected']:,} rejected"
    )
    for cause, count in (counts["causes"] | counts["degraded"]).items():
        if count:
            say(f"  {count:,} {CAUSES[cause]} ({cause})" if cause in CAUSES else f"  {cause}: {count:,}")
    if not tracks and not findings:
        say("A track starts where bearings cross, so check the sensors' positions, times and angles.")
    if findings:
        say("")
    for finding in findings:
        subject = ", ".join(filter(None, (finding["target"], finding["sensor"])))
        say(f"{finding['code']}{f' ({subject})' if subject else ''}: {finding['detail']}")
    verdicts = {entry["sensor"]: entry["verdict"] for entry in health["sensors"]}
    rows = [
        (
            entry["sensor"],
            f"{entry['bias_deg']:+.3f}",
            f"{entry['sigma_deg']:.3f}",
            "yes" if entry["observable"] else "no",
            verdicts.get(entry["sensor"], ""),
        )
        for entry in biases["sensors"]
    ]
    say("")
    print_table(("sensor", "bias_deg", "sigma_deg", "observable", "health"), rows, text_columns=(0, 3, 4))
    for entry in health["sensors"]:
        if entry["verdict"] != "ok":
            say(f"{entry['sensor']}: {entry['detail']}")
    if terms := further_terms(biases["sensors"]):
        say("")
        figures = [(row["sensor"], *(with_sigma(row, term) for term in terms)) for row in biases["sensors"]]
        print_table(("sensor", *(term.value for term in terms)), figures, text_columns=(0,))
    if score is not None:
        say("")
        print_table(("score", "value"), [(name, _figure(v)) for name, v in score.items()], text_columns=(0,))


def _figure(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "none" if value is None else str(value)
