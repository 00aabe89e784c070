"""Words and notation: one sheet, written in many ways, gives one fix."""

from datetime import UTC, datetime

import pytest

from crossfix_service.files.columns import recognise
from crossfix_service.files.flat_file import read_flat_file
from crossfix_service.files.numbers import parse_compass
from crossfix_service.files.options import ReadOptions
from tests.files.sheets import around, csv_of, miss_m

ROWS = around()


def quadrant(bearing):
    north, angle = not 90 < bearing < 270, min(bearing % 180, -bearing % 180)
    return f"{'N' if north else 'S'} {int(angle)}°{angle % 1 * 60:.2f}' {'E' if bearing < 180 else 'W'}"


def nmea(degrees):
    return f"{int(-degrees)}{-degrees % 1 * 60:08.5f}"


WRITINGS = {
    **{
        header: csv_of(header, ROWS)
        for header in (
            "Breitengrad,Längengrad,Peilung (Grad)",
            "Breite,Laenge,rechtweisende Peilung",
            "Latitude,Longitude,Relèvement vrai (°)",
            "Latitud,Longitud,Marcación",
            "Latitudine,Longitudine,Rilevamento in gradi",
            "Breedtegraad,Lengtegraad,Peiling",
            "Breddegrad,Lengdegrad,Retning",
            "Szerokość geograficzna,Długość geograficzna,Azymut",
            "Широта,Долгота,Пеленг",
            "Lat (°N),Lon (°E),Az (°T)",
        )
    },
    "quadrants": csv_of("lat,lon,bearing", [(a, o, quadrant(b)) for a, o, b in ROWS]),
    "true suffix": csv_of("lat,lon,bearing", [(a, o, f"{b}°T") for a, o, b in ROWS]),
    "true in words": csv_of("lat,lon,bearing", [(a, o, f"{b} deg (true)") for a, o, b in ROWS]),
    "a sum over 360": csv_of(
        "lat,lon,bearing", [(a, o, b + 360 * (b < 10)) for a, o, b in around(azimuths=(60, 187, 310))]
    ),
    "hemisphere columns": csv_of("lat,N/S,lon,E/W,bearing", [(-a, "S", -o, "W", b) for a, o, b in ROWS]),
    "unnamed hemispheres": csv_of("lat,,lon,,bearing", [(-a, "s", -o, "w", b) for a, o, b in ROWS]),
    "hemisphere words": csv_of(
        "lat,lon,bearing,Lon hem.,Lat hem.", [(-a, -o, b, "West", "South") for a, o, b in ROWS]
    ),
    "both hemispheres in one": csv_of("lat,lon,Hemisphere,bearing", [(-a, -o, "SW", b) for a, o, b in ROWS]),
    "hemispheres and signs": csv_of("lat,NS,lon,EW,bearing", [(a, "S", o, "W", b) for a, o, b in ROWS]),
    "hemisphere in the header": csv_of("Lat S,Longitude (°W),bearing", [(-a, -o, b) for a, o, b in ROWS]),
    "header and signs": csv_of("Lat (S),Lon (W),bearing", ROWS),
    "hemisphere in the units": csv_of(
        "lat,lon,bearing", [("°S", "°W", "°"), *((-a, -o, b) for a, o, b in ROWS)]
    ),
    "nmea": csv_of("lat,ns,lon,ew,bearing", [(nmea(a), "S", nmea(o), "W", b) for a, o, b in ROWS]),
    "minutes apart": csv_of(
        "Lat deg,Lat min,Lon deg,Lon min,bearing",
        [(int(a), -a % 1 * 60, int(o), -o % 1 * 60, b) for a, o, b in ROWS],
    ),
    "the animal's position too": csv_of(
        "Lat,Lon,Obs lat,Obs lon,bearing", [(-33, -70, *row) for row in ROWS]
    ),
    "a named animal's position": csv_of(
        "TargetLat,TargetLon,Lat,Lon,bearing", [(-33, -70, *row) for row in ROWS]
    ),
    "true beside magnetic": csv_of("lat,lon,True bearing,Mag bearing", [(*row, row[2] - 9) for row in ROWS]),
}


@pytest.mark.parametrize("writing", WRITINGS)
def test_each_writing_gives_the_fix(fixes, writing):
    (fix,), _ = fixes(WRITINGS[writing])
    assert miss_m(fix) < 0.2
    assert len(fix["weights"]) == 3


@pytest.mark.parametrize(
    ("text", "degrees"),
    [("N45E", 45), ("s57w", 237), ("N 41° W", 319), ("S-22.5-E", 157.5), ("N0W", 0), ("WNW", 292.5)],
)
def test_quadrants_and_points(text, degrees):
    assert parse_compass(text) == degrees


@pytest.mark.parametrize("text", ["N95E", "N45", "N45O", "45E"])
def test_what_is_no_quadrant_bearing_is_not_guessed(text):
    assert parse_compass(text) != parse_compass(text)


@pytest.mark.parametrize(
    ("name", "field"),
    [("Logged at", "time"), ("DF station", "sensor"), ("Stn lat", "lat"), ("RDF stn lon", "lon")],
)
def test_a_log_keepers_names_are_known(name, field):
    assert recognise(name).field == field


@pytest.mark.parametrize(
    "name", ["Logged by", "Wind direction", "Notes", "Late", "Bearing error", "Temperature", "Type", "Line"]
)
def test_other_names_are_left_alone(name):
    assert recognise(name) is None


def test_a_second_pair_of_positions_is_named_or_asked_about(locate):
    rows = [(*row, -33, -70) for row in ROWS]
    assert "from Lat, not Nest lat; --column" in locate(csv_of("Lat,Lon,Az,Nest lat,Nest lon", rows)).remarks
    assert "could each be lat" in locate(csv_of("Lat,Lon,Az,Ship lat,Ship lon", rows)).error


def test_letters_that_mean_something_else_change_nothing(fixes):
    rows = [(a, o, "W", "W", b, "M", "M") for a, o, b in around((48, 8))]
    (fix,), remarks = fixes(csv_of("lat,lon,Wind,Signal,bearing,Bearing quality,Sex", rows))
    assert miss_m(fix, (48, 8)) < 0.2
    assert max(map(abs, fix["residuals_deg"])) < 1e-3
    assert "--column lon_hemisphere=Wind" in remarks


def test_a_letter_that_is_east_or_west_by_language_is_refused(locate):
    assert "('O')" in locate(csv_of("lat,lon,E/W,bearing", [(a, -o, "O", b) for a, o, b in ROWS])).error


def test_gon_are_not_taken_for_sums(locate):
    rows = around(azimuths=(150, 175, 300))
    assert "--angle-unit" in locate(csv_of("lat,lon,bearing", [(a, o, b / 0.9) for a, o, b in rows])).error


def test_a_relative_bearing_needs_its_heading(locate, fixes):
    assert "no column holds a heading" in locate(csv_of("lat,lon,Relative bearing", ROWS)).error
    (fix,), _ = fixes(csv_of("lat,lon,Rel bearing,Kurs", [(a, o, b - 30, 30) for a, o, b in ROWS]))
    assert miss_m(fix) < 0.2


@pytest.mark.parametrize(
    ("header", "written"),
    [
        *(("time", f"2024{mark}06{mark}17 09:05:30") for mark in "-/._: \\"),
        *(("time", f"17{mark}06{mark}2024 09:05:30") for mark in "-/._ \\"),
        ("time", "06 17 2024 9:05:30 AM"),
        ("time", "17. 6. 2024 9.05.30"),
        ("time", "2024-06-17_09-05-30"),
        ("time", "2024_06_17_09_05_30"),
        ("time", "20240617T090530Z"),
        ("time", "20240617090530"),
        ("time", "2024-06-17 090530"),
        ("time", "17JUN2024 09:05:30"),
        ("time", "lundi 17 juin 2024 09:05:30"),
        ("time", "17 de junio de 2024 09:05:30"),
        ("time", "Mon 17/06/2024 09:05:30"),
        ("Year,Month,Day,Time", "2024,6,17,09:05:30"),
        ("Datum,Uhrzeit", "17.06.2024,09.05.30"),
        ("Date,Heure", "17/06/2024,9h05m30"),
    ],
)
def test_dates_with_any_separator(saved, header, written):
    path = saved(f"{header},sensor,x_m,y_m,bearing\n{written},a,0,0,45\n")
    reports = read_flat_file(path, options=ReadOptions(), notify=print).reports
    assert reports.time.tolist() == [datetime(2024, 6, 17, 9, 5, 30, tzinfo=UTC).timestamp()]
