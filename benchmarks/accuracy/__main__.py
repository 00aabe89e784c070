"""python -m benchmarks.accuracy [PART ...] [--share X]"""

import argparse

from benchmarks.accuracy import association, faults, labelled, peer, recordings

PARTS = {
    "labelled": labelled.report,
    "recordings": recordings.report,
    "faults": faults.report,
    "turns": faults.report_turns,
    "local": association.report_local,
    "clutter": association.report_clutter,
    "crowds": association.report_crowds,
    "peer": peer.report,
    "landmarks": recordings.report_landmarks,
    "solent": recordings.report_solent,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Print the engine's accuracy.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; all by default")
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of runs")
    arguments = parser.parse_args()
    for name in arguments.parts:
        if name not in PARTS:
            parser.error(f"{name!r} is not a part; choose from {', '.join(PARTS)}")
    for name in arguments.parts or PARTS:
        PARTS[name](lambda runs: range(max(1, round(runs * arguments.share))))


main()
