"""`fuse FILE`"""

import json
from pathlib import Path

import pytest

from crossfix_service.cli.setting_options import Settings
from crossfix_service.files.flat_file import read_flat_file
from crossfix_service.files.misreads import misread_recording
from crossfix_service.files.network_file import given
from crossfix_service.files.options import ReadOptions
from crossfix_service.times import format_time
from tests.files.sheets import csv_of

SMALL = """Time,Station,X,Y,Bearing,Tag
2024-06-17 10:00:01,Mill,0,0,45,owl
2024-06-17 10:00:02,mill,,,46,owl
2024-06-17 10:00:03,Mill,0,0,47,owl
2024-06-17 10:00:01,Van,900,0,315,owl
2024-06-17 10:00:02,Van,910,0,314,owl
"""


@pytest.fixture
def read(saved):
    def run(content, **options):
        remarks = []
        recording = read_flat_file(saved(content), options=ReadOptions(**options), notify=remarks.append)
        return recording, "\n".join(remarks)

    return run


def bay_rows(bay):
    """A station at a time, as a logger's files would be joined, with times that have no zone."""
    sensors = bay.recording.network.sensors
    return [
        (
            format_time(r["time"])[:-1],
            r["sensor"],
            *sensors[r["sensor"]].coordinates,
            r["bearing_deg"],
            r["target"],
        )
        for r in sorted(bay.recording.reports.to_records(), key=lambda report: report["sensor"])
    ]


def test_one_table_gives_what_its_recording_gives(cli, bay, saved):
    table = saved(csv_of("Zeit,Station,Breite,Länge,Peilung,Ziel", bay_rows(bay)))
    network = bay.recording.network
    settings = "--sigma", network.sensors["s1"].sigma_deg, "--max-speed", network.motion.max_speed_mps
    result = cli("fuse", table, *settings, "--json")
    summary = json.loads(result.out)
    assert (summary["processed"], summary["tracks"]) == (len(bay.recording.reports), 4)
    for row in summary["biases"]["sensors"]:
        assert row["bias_deg"] == pytest.approx(bay.bias_deg[row["sensor"]], abs=0.3)
    assert "read as UTC; --time-zone" in result.remarks
    assert "far better" not in result.remarks


def test_a_wrong_convention_is_named(cli, bay, saved):
    rows = [(*row[:4], -row[4] % 360, row[5]) for row in sorted(bay_rows(bay))[:200]]
    result = cli("fuse", saved(csv_of("time,sensor,lat,lon,bearing,target", rows)))
    assert "--convention counterclockwise" in result.remarks


def test_two_sensors_whose_biases_part_their_rays_are_no_misreading(read):
    rows = [(t, name, x, 0, b, "owl") for t in range(60) for name, x, b in (("a", 0, 9), ("b", 1, 13))]
    assert misread_recording(read(csv_of("t,sensor,x_m,y_m,az,target", rows))[0]) is None


def test_only_what_the_table_gives_is_set(read):
    recording, remarks = read(SMALL)
    assert given(recording.network) == {
        "frame": "local",
        "sensors": {"Mill": {"x_m": 0, "y_m": 0}, "Van": {}},
    }
    assert recording.reports.has("x_m").tolist() == (recording.reports.sensor == "Van").tolist()
    assert len(recording.reports) == 5
    assert "still sensors: Mill; moving sensors: Van" in remarks


def test_an_option_sets_its_setting_and_no_other(read):
    network = Settings(sigma=3, max_speed=0, track_timeout=600).applied_to(read(SMALL)[0].network)
    assert given(network) == {
        "frame": "local",
        "sensors": {"Mill": {"x_m": 0, "y_m": 0, "sigma_deg": 3}, "Van": {"sigma_deg": 3}},
        "motion": {"max_speed_mps": 0},
        "track_timeout_s": 600,
    }


def test_an_option_out_of_range_is_named(cli, saved):
    assert "--max-speed" in cli("fuse", saved(SMALL), "--max-speed", -1).error


def test_sensors_from_a_second_table_keep_their_settings(cli, saved):
    posts = saved("Name,x,y,bias sigma\na,0,0,0\nb,900,0,3\nidle,5,5,1\n", "posts.csv")
    calls = saved("t,post,az\n1,a,45\n1,b,315\n")
    summary = json.loads(cli("fuse", calls, "--sensors", posts, "--target", "owl", "--json").out)
    assert summary["tracks"] == 1
    assert [row["sigma_deg"] for row in summary["biases"]["sensors"]] == pytest.approx([0, 3], abs=0.01)


def test_sensors_with_no_names_are_known_by_their_places(read):
    still = csv_of("t,x_m,y_m,az", [(t, x, 0, 45) for t in range(4) for x in (0, 900)])
    assert list(read(still)[0].network.sensors) == ["place 1", "place 2"]
    moving = csv_of("t,x_m,y_m,az", [(t, 10 * t, 0, 45) for t in range(8)])
    assert list(read(moving)[0].network.sensors) == ["sensor"]


def test_a_radio_frequency_labels_its_transmitter(read):
    rows = [(t, "a", 0, 0, 45, mhz) for t in range(3) for mhz in ("149.10", "149.25")]
    reports = read(csv_of("t,sensor,x_m,y_m,az,Frequency (MHz)", rows))[0].reports
    assert set(reports.column("target")) == {"149.10", "149.25"}
    assert not reports.has("frequency_hz").any()


@pytest.mark.parametrize(
    ("header", "good", "bad", "quoted"),
    [
        ("Date,Time", "17/06/2024,10:00", "31/06/2024,10:00", "31/06/2024"),
        ("Date,Time", "17/06/2024,10:00", "06/17/2024,10:00", "06/17/2024"),
        ("Date,Time", "2024-06-17,1000", "2024-06-17,1075", "1075"),
        ("Time", "2024-10-27 01:30", "2024-10-27 02:30", "2024-10-27 02:30"),
    ],
)
def test_one_bad_time_costs_one_row(read, header, good, bad, quoted):
    rows = [(time, "a", 0, 0, 45) for time in (good, bad, good, good)]
    recording, remarks = read(csv_of(f"{header},sensor,x_m,y_m,az", rows), time_zone="Europe/Oslo")
    assert len(recording.reports) == 3
    assert any("skipped line 3" in remark and quoted in remark for remark in remarks.splitlines())


def test_what_a_table_lacks_is_named_with_the_way_out(cli, saved):
    assert "crossfix locate" in cli("fuse", saved("x_m,y_m,az\n0,0,45\n")).error
    assert "--sensors" in cli("fuse", saved("t,sensor,az\n0,a,45\n")).error
    many = csv_of("t,sensor,x_m,y_m,az", [(0, f"s{n}", n, 0, 45) for n in range(65)])
    assert "the limit is 64" in cli("fuse", saved(many)).error


def test_an_output_never_replaces_an_input(cli, saved):
    for command in ("fuse", "locate"):
        assert "also an input" in cli(command, saved(SMALL), "--out", saved(SMALL)).error


def test_the_example_of_the_docs(cli, saved, tmp_path):
    page = (Path(__file__).parents[2] / "docs/command-line.md").read_text(encoding="utf-8")
    cli("fuse", saved(page.split("```csv\n")[1].split("```")[0]), "--out", tmp_path / "rows.json")
    last = json.loads((tmp_path / "rows.json").read_text())["rows"][-1]
    assert (last["lat"], last["lon"]) == pytest.approx((50.749, -1.22), abs=0.002)
