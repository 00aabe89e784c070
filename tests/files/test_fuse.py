"""`simulate` and `fuse`."""

import csv
import json
import shutil

import pytest
from matplotlib.image import imread

from crossfix import smooth
from crossfix_service.files.recording import read_recording


def test_a_seed_decides_the_files(cli, tmp_path):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        assert cli("simulate", "reference", "--out", tmp_path / name, "--seed", seed).error is None
    a, b, c = ((tmp_path / name / "reports.csv").read_bytes() for name in "abc")
    assert a == b != c


@pytest.mark.parametrize(("kind", "labels"), [("target", {"target"}), ("track", {"track"}), ("raw", set())])
def test_simulate_makes_each_kind_of_report(cli, tmp_path, kind, labels):
    cli("simulate", "reference", "--out", tmp_path, "--kind", kind)
    reports = read_recording(tmp_path, notify=print).reports
    assert {name for name in ("target", "track") if reports.has(name).any()} == labels


def test_an_unknown_scenario_is_refused_with_the_known_ones(cli, tmp_path):
    assert "reference, demo" in cli("simulate", "harbour", "--out", tmp_path).error
    assert "clutter" in cli("simulate", "--list").out


def test_simulate_over_the_solent_file(cli, data, tmp_path):
    lines = next((data / "solent").glob("*.csv")).read_text().splitlines(keepends=True)[:1000]
    (tmp_path / "ais.csv").write_text("".join(lines))
    assert cli("simulate", "coast", "--paths", tmp_path / "ais.csv", "--out", tmp_path / "bay").error is None
    truth = read_recording(tmp_path / "bay", notify=print).truth
    assert set(truth.target) <= {line.split(",")[1] for line in lines}
    assert len(set(truth.target)) > 20
    assert truth.coordinates.mean(axis=0) == pytest.approx((50.8, -1.15), abs=0.15)


def test_fuse_finds_the_biases_and_writes_history_and_a_plot(cli, bay, tmp_path):
    result = cli(
        "fuse", bay.folder, "--json", "--out", tmp_path / "rows.csv", "--plot", tmp_path / "plot.png"
    )
    summary = json.loads(result.out)
    assert (summary["processed"], summary["tracks"]) == (len(bay.recording.reports), 4)
    for row in summary["biases"]["sensors"]:
        assert row["bias_deg"] == pytest.approx(bay.bias_deg[row["sensor"]], abs=0.3)
    assert summary["score"]["median_error_m"] < 100
    with (tmp_path / "rows.csv").open() as file:
        assert {row["target"] for row in csv.DictReader(file)} == set(bay.recording.truth.target)
    assert imread(tmp_path / "plot.png").std() > 0.05


def test_fuse_gives_one_history_in_every_format_and_from_another_saving(cli, bay, tmp_path):
    resaved = shutil.copytree(bay.folder, tmp_path / "resaved")
    text = (resaved / "reports.csv").read_text().replace(",", ";").replace(".", ",")
    (resaved / "reports.csv").write_text(
        "Bay\n\n" + text.replace("bearing_deg", "AZIMUTH"), encoding="utf-16"
    )
    assert "median_error_m" in cli("fuse", bay.folder, "--out", tmp_path / "rows.json").out
    cli("fuse", resaved, "--out", tmp_path / "rows.jsonl")
    cli("fuse", bay.folder, "--out", tmp_path / "rows.geojson")
    rows = json.loads((tmp_path / "rows.json").read_text())["rows"]
    assert rows == list(map(json.loads, (tmp_path / "rows.jsonl").read_text().splitlines()))
    points = json.loads((tmp_path / "rows.geojson").read_text())["features"][::2]
    assert [point["geometry"]["coordinates"] for point in points] == [
        [row["lon"], row["lat"]] for row in rows
    ]


@pytest.mark.parametrize(
    ("option", "name", "message"),
    [
        ("--out", "reports.csv", "part of the recording"),
        ("--out", "a.shp", ".geojson"),
        ("--plot", "a.doc", ".png"),
    ],
)
def test_a_bad_output_name_is_refused(cli, bay, option, name, message):
    assert message in cli("fuse", bay.folder, option, bay.folder / name).error


def test_fuse_says_what_is_wrong_with_a_sensor(cli, bay, tmp_path):
    folder = shutil.copytree(bay.folder, tmp_path / "bay")
    lines = (folder / "reports.csv").read_text().splitlines(keepends=True)
    (folder / "reports.csv").write_text("".join(line for line in lines if ",s5," not in line))
    assert "s5: it has sent no report" in cli("fuse", folder).out


def test_smoothed_rows_go_to_the_score_and_to_every_output(cli, bay, tmp_path):
    rows, plot, page = (tmp_path / name for name in ("rows.json", "plot.png", "page.html"))
    plain = json.loads(cli("fuse", bay.folder, "--json").out)
    smoothed = json.loads(
        cli("fuse", bay.folder, "--json", "--smooth", "--out", rows, "--plot", plot, "--report", page).out
    )
    assert smoothed["score"]["median_error_m"] < 0.7 * plain["score"]["median_error_m"]
    assert smoothed | {"score": None} == plain | {"score": None}
    recording = read_recording(bay.folder, notify=print)
    assert json.loads(rows.read_text())["rows"] == smooth(recording.network, recording.reports).to_records()
    assert imread(plot).std() > 0.05
    assert "· smoothed ·" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("options", [[], ["--smooth"]], ids=["filtered", "smoothed"])
def test_fuse_says_what_went_unfused_in_its_own_words(cli, tmp_path, options):
    lines = ["time,sensor,lat,lon,bearing_deg,target"]
    for time in range(1_750_000_000, 1_750_000_020):
        lines += [f"{time},west,50,1,45,ferry", f"{time},east,50,1.02,315,ferry"]
    lines += ["1780000000,west,50,1,45,ferry"]
    (tmp_path / "log.csv").write_text("\n".join(lines))
    result = cli("fuse", tmp_path / "log.csv", *options)
    assert "1 were stamped far ahead of all others (clock_ahead)" in result.out
    assert "reports_refused (west): 1 of the 21 reports" in result.out
    assert "Warning" not in result.remarks
