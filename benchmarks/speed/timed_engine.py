"""Times an engine on a pickled scene. It runs as a script, under the first release or the present code."""

import json
import pickle
import sys
import time

from crossfix import Engine, Reports
from crossfix.engine import warm_up


def main() -> None:
    network, columns, size = pickle.load(sys.stdin.buffer)
    reports = Reports(**columns)
    batches = [reports[start : start + size] for start in range(0, len(reports), size)]
    warm_up()
    engine, seconds = Engine(network), []
    for batch in batches:
        started = time.process_time()
        engine.push(batch)
        seconds.append(time.process_time() - started)
    print(json.dumps(seconds))


main()
