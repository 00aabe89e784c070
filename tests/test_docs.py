"""The examples of the README and the docs, run as they are written."""

import json
import re
import subprocess
from pathlib import Path

import pandas
import pytest

from crossfix.scoring import score

ROOT = Path(__file__).parents[1]


def examples(language, page="README.md"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_curl_goes_from_nothing_to_a_track(start_node):
    [script] = [each for each in examples("sh") if "curl" in each]
    node = start_node()
    script = script.replace("http://127.0.0.1:8000", node.url).replace(
        "\ncurl", "\necho; curl --fail --noproxy '*'"
    )
    done = subprocess.run(["sh", "-e", "-c", script], capture_output=True, text=True, check=True)
    [track] = json.loads(done.stdout.splitlines()[-1])["tracks"]
    assert (track["target"], round(track["x_m"]), round(track["y_m"])) == ("ferry", 500, 500)


def test_the_library_takes_ten_lines(capsys):
    [program] = examples("python")
    exec(program, {})
    *biases, tracks = capsys.readouterr().out.splitlines()
    assert len(program.splitlines()) <= 10
    assert [float(line.split()[1]) for line in biases] == pytest.approx([-2.3, 1.1, -1.7, 1.1], abs=0.25)
    assert tracks == "16 tracks"


def test_a_data_frame_becomes_smoothed_tracks_in_ten_lines(bay, tmp_path, monkeypatch, capsys):
    program = examples("python", "docs/library.md")[0]
    reports = pandas.DataFrame(bay.recording.reports.to_records())
    places = {name: sensor.coordinates for name, sensor in bay.recording.network.sensors.items()}
    reports[["lat", "lon"]] = reports["sensor"].map(places).tolist()
    reports["time"] = pandas.to_datetime(reports["time"], unit="s", utc=True).map(pandas.Timestamp.isoformat)
    reports.sort_values("sensor").to_csv(tmp_path / "bearings.csv", index=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    exec(program, names := {})
    assert len(program.splitlines()) <= 10
    assert score(names["rows"].to_records(), bay.recording.truth)["median_error_m"] < 40
    printed = {
        words[1]: float(words[2]) for words in map(str.split, capsys.readouterr().out.splitlines()[1:])
    }
    assert printed == pytest.approx(bay.bias_deg, abs=0.3)
    assert (tmp_path / "tracks.png").stat().st_size > 5000


def test_the_client_example_leads_to_a_track(node, network, capsys):
    [program] = examples("python", "docs/api.md")
    exec(program.replace("http://127.0.0.1:8000", node.url).replace("harbour", network), {})
    assert "'target': 'ferry'" in capsys.readouterr().out


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name} links to {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
