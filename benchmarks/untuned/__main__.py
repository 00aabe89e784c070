"""python -m benchmarks.untuned [KIND ...] [--seeds N] [--each] ..."""

import argparse
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path

from benchmarks.tables import rms, table
from benchmarks.untuned import KINDS, Scene, bias_crlb_deg, make, score, summary
from benchmarks.untuned.recordings import read_scene, recordings_in
from crossfix import CrossfixError
from crossfix.engine import warm_up


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Score the engine, given positions alone, against a yardstick."
    )
    parser.add_argument("kinds", nargs="*", metavar="KIND", help=f"or a pattern; of {', '.join(KINDS)}")
    parser.add_argument("--seeds", type=int, help="runs of each kind; by default 5, 10 or 60, as it needs")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--each", action="store_true", help="also print a line for each run")
    parser.add_argument("--unlabelled", choices=["raw", "local"], help="take the labels off the reports")
    parser.add_argument("--smooth", action="store_true", help="score crossfix.smooth")
    parser.add_argument("--recordings", type=Path, metavar="DIR", help="score the recordings in this folder")
    arguments = parser.parse_args()
    known = list(recordings_in(arguments.recordings) if arguments.recordings else KINDS)
    kinds: list[str] = []
    for pattern in arguments.kinds or ["*"]:
        if not (matches := [name for name in known if fnmatch(name, pattern)]):
            parser.error(f"{pattern!r} matches nothing; choose from: {', '.join(known)}")
        kinds += matches
    warm_up()
    _report(kinds, arguments)


def _report(kinds: list[str], arguments: argparse.Namespace) -> None:
    rows, in_bounds = [], []
    for kind in kinds:
        scores = []
        for name, labelled in _scenes(kind, arguments):
            scene = labelled.unlabelled(arguments.unlabelled) if arguments.unlabelled else labelled
            try:
                scores.append(last := score(scene, smooth=arguments.smooth))
            except CrossfixError as error:
                print(f"{name}: refused, and left out: {error}", flush=True)
                continue
            if arguments.each:
                print(f"{name:<24} {scene.summary:<30} {summary.line(last)}", flush=True)
            if kind == "tilted" and scene.model:
                bounds = bias_crlb_deg(scene)
                in_bounds += [
                    last.bias_errors[s][field] / bounds[s][field] for s in bounds for field in bounds[s]
                ]
        if scores:
            rows.append(summary.row(kind, KINDS[kind].goal if kind in KINDS else None, scores))
    table(
        "Geometric means of the median error over the yardstick's, and counts of runs.", summary.HEADER, rows
    )
    if in_bounds:
        print(f"\nIn `tilted`, the RMS error of the biases and tilts is {rms(in_bounds):.2f} × their CRLB.")


def _scenes(kind: str, arguments: argparse.Namespace) -> Iterator[tuple[str, Scene]]:
    if arguments.recordings:
        yield kind, read_scene(arguments.recordings / kind)
        return
    for seed in range(arguments.first_seed, arguments.first_seed + (arguments.seeds or KINDS[kind].seeds)):
        yield f"{kind} {seed}", make(kind, seed)


main()
