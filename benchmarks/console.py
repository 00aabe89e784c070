"""The console's frame times while it zooms over 1,000 live tracks: `python -m benchmarks.console`."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.browser import chromium
from benchmarks.processes import NodeProcess
from crossfix.simulation import SCENARIOS, simulate
from crossfix_service.feeds.inbound.replay import replay

TRACKS, WARM_UP_S, LIVE_S, MEASURED_S = 1000, 40, 25, 10

_ZOOM = """async (seconds) => {
  const [plan, gaps, start] = [document.getElementById("plan"), [], performance.now()];
  for (let last = start; last < start + 1000 * seconds; last += gaps.at(-1)) {
    const deltaY = gaps.length % 40 < 20 ? -9 : 9;
    plan.dispatchEvent(new WheelEvent("wheel", { deltaY, clientX: 500, clientY: 450 }));
    await new Promise(requestAnimationFrame);
    gaps.push(performance.now() - last);
  }
  return gaps;
}"""


def main() -> None:
    scene = replace(SCENARIOS["reference"], targets=TRACKS, duration_s=WARM_UP_S + LIVE_S)
    recording = simulate(scene, seed=0).recording
    live = recording.reports.time >= recording.reports.time.min() + WARM_UP_S
    with (
        tempfile.TemporaryDirectory() as folder,
        NodeProcess(Path(folder)) as node,
        node.client() as client,
        ThreadPoolExecutor() as sensors,
        chromium() as browser,
    ):
        client.put_network("crowd", recording.network)
        client.send("crowd", recording.reports[~live])
        client.flush("crowd")
        sending = sensors.submit(list, replay(client, "crowd", recording.reports[live], speed=1))
        page = browser.new_page(viewport={"width": 1440, "height": 860})
        page.goto(node.url)
        page.get_by_text(f"{TRACKS:,} tracks").wait_for()
        page.get_by_label("Without correction").check()
        gaps = page.evaluate(_ZOOM, MEASURED_S)
        sending.result()
    median, slow = np.percentile(gaps, [50, 95])
    print(
        f"{len(gaps) / MEASURED_S:.0f} frames a second; median {median:.0f} ms, 95th percentile {slow:.0f} ms"
    )


if __name__ == "__main__":
    main()
