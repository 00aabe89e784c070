"""The words of column names, in the main European languages. Case, accents and spacing do not count."""

import math
from dataclasses import dataclass
from typing import Literal

# Each unit's size in the field's own unit.
ANGLE_UNITS = {"deg": 1.0, "rad": 180 / math.pi, "mrad": 0.18 / math.pi, "mil": 360 / 6400, "gon": 0.9}
LENGTH_UNITS = {"m": 1.0, "mm": 0.001, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "nmi": 1852.0}
FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}

Aspect = Literal["unit", "north", "hemisphere", "owner", "filler"]
Qualifiers = dict[str, tuple[Aspect, str]]
"""From a word that may stand beside a field's name to what it says."""


@dataclass(frozen=True)
class Field:
    names: str
    """Bars part them into ranks: the first is best. The third holds words that often mean something else."""
    qualifiers: Qualifiers


def _words(aspect: Aspect, **spellings: str) -> Qualifiers:
    return {word: (aspect, value) for value, words in spellings.items() for word in words.split()}


def _units(*units: str) -> Qualifiers:
    spellings = {
        "deg": "degs degree degrees dd degres grad grader graden gradi grados graus stopnie astetta",
        "rad": "rads radian radians",
        "mil": "mils milliemes",
        "gon": "gons grads grades neugrad",
        "m": "metre metres meter meters metri metros",
        "ft": "feet",
        "s": "sec secs seconds sekunden secondes",
        "ms": "msec millis milliseconds",
        "min": "minutes",
        "h": "hours",
        "utc": "gmt z zulu",
    }
    return _words("unit", **{unit: f"{unit} {spellings.get(unit, '')}" for unit in units})


def _filler(words: str) -> Qualifiers:
    return _words("filler", nothing=f"{words} in en de del du of")


_SENSORS = "sensor station stn receiver rx buoy tower post"
_WATCHERS = "observer obs site beobachter standort observateur observador osservatore estacion stazione"
_OWNERS = _words(
    "owner",
    sensor=f"{_SENSORS} {_WATCHERS} own ownship platform hydrophone array antenna camera recorder"
    " detector df rdf",
    either="ship boat vessel vehicle car drone aircraft",
    target="target animal tag whale source emitter transmitter tx true est estimated fix",
)
NORTHS = _words(
    "north",
    true="true t tn corrected rechtweisend rechtweisende rw vrai verdadero verdadera verdadeiro vero ware"
    " rettvisende geographic",
    magnetic="magnetic mag m mn magn magnetisch magnetische missweisend missweisende mw magnetique magnetico"
    " magnetica magnetisk misvisende magnetyczny difar",
    grid="grid g gn gitter",
    relative="relative rel relativ relatif relativo relativa",
)
NORTH_OR_SOUTH = _words(
    "hemisphere", north="n north nord norte noord", south="s south sud sued sur sul zuid syd sør"
)
EAST_OR_WEST = _words(
    "hemisphere", east="e ø east est este leste ost øst oost", west="w v west ouest oeste ovest vest vast"
)

_ANGLE = _units(*ANGLE_UNITS) | _filler("")
_LENGTH = _units(*LENGTH_UNITS) | _filler("")
_DIRECTION = _ANGLE | NORTHS | _filler("from north compass kompass measured signal")
_PLACE = _filler("gps pos position loc location coord coordinate coordonnee koordinate coordenada") | _OWNERS
_DATUMS = _filler("wgs84 etrs89 ed50 nad83 nad27 gda94 gda2020")
_GRIDS = _filler("utm gk lambert l93 lambert93 osgb bng rd sweref sweref99 lv95 lv03 mga nztm")
_GEOGRAPHIC = _units("deg", "rad") | _PLACE | _DATUMS | _filler("decimal dec dms geo geographische")
_LABEL = _filler("id name no nr num number nummer numero code nom nombre nome naam navn")
# Each is an angle up from the horizontal in one table, and a height in the next.
_UPWARD = (
    "elevation elev altitude alt höhe hoehe hauteur altitud altura elevación altezza altitudine elevazione"
    " elevação elevatie hoogte høyde højde höjd korkeus wysokość výška высота"
)
_ABOVE = _LENGTH | _PLACE | _DATUMS | _filler("above sea level asl amsl msl masl ellipsoid ellipsoidal")

FIELDS = {
    "time": Field(
        "time | timestamp datetime basedatetime t utc epoch unixtime unix localtime timelocal zeit uhrzeit"
        " zeitstempel datumzeit datumuhrzeit heure horodatage dateheure hora fechahora datahora ora orario"
        " dataora tijd tijdstip datumtijd klokkeslett tidspunkt tidpunkt czas godzina aika время"
        " | tid temps tiempo tempo cas when logged recorded observed measured taken",
        _units(*TIME_UNITS, "utc") | _words("filler", nothing="at"),
    ),
    "date": Field("date | day datum fecha dato päivämäärä pvm дата | data jour dia", _units("utc")),
    "year": Field("year yr jahr année año anno jaar rok", {}),
    "month": Field("month monat mois mes mese maand måned miesiąc", {}),
    "sensor": Field(
        f"sensor | {_SENSORS} empfänger empfaenger peiler capteur récepteur poste estación receptor stazione"
        " ricevitore sensore estação ontvanger stasjon mottaker stacja asema stanice станция"
        f" | {_WATCHERS} posten waarnemer antenna camera",
        _LABEL | _filler("df rdf listening receiving"),
    ),
    "target": Field(
        "target | mmsi callsign icao icao24 collar tag animal emitter transmitter vessel ziel tier cible"
        " émetteur collier objetivo emisor bersaglio animale alvo doel dier zender dyr djur цель"
        " | individual individu individuo sender mål cel kohde",
        _LABEL,
    ),
    "track": Field("track | localtrack", _filler("id")),
    "bearing_deg": Field(
        "bearing azimuth azimut azimute acimut azymut atsimuutti peilung relèvement gisement marcación demora"
        " rilevamento marcação peiling pejling bäring bæring namiar suuntima пеленг азимут"
        " | az azi azim brg doa aoa lob angle direction theta richtungswinkel peilwinkel peilrichtung"
        " | richtung winkel dirección ángulo rumbo direzione angolo direção rumo richting hoek retning"
        " riktning kierunek suunta směr",
        _DIRECTION | {word: said for word, said in _OWNERS.items() if said[1] == "sensor"},
    ),
    "heading_deg": Field(
        "heading | hdg steuerkurs | kurs cap koers prua proa", _DIRECTION | _filler("buoy ship platform")
    ),
    "sigma_deg": Field("sigma bearingsigma bearingsd bearingstd azimuthsigma azimuthsd", _ANGLE),
    "elevation_deg": Field(
        "elevationangle altitudeangle angleofelevation verticalangle höhenwinkel elevationswinkel"
        " angledesite angledélévation ángulodeelevación angolodielevazione elevatiehoek høydevinkel уголместа"
        f" | el | {_UPWARD}",
        _ANGLE | _filler("measured"),
    ),
    "elevation_sigma_deg": Field("elevationsigma elevationsd elevationstd elsigma sigmael", _ANGLE),
    "bias_sigma_deg": Field("biassigma", _ANGLE),
    "tilt_sigma_deg": Field("tiltsigma", _ANGLE),
    "clock_sigma_s": Field("clocksigma", _units(*TIME_UNITS)),
    "ambiguous": Field("ambiguous linearray", {}),
    "field_of_view_deg": Field("fieldofview fov", _units("deg")),
    "declination_deg": Field(
        "declination magneticdeclination magvar missweisung deklination déclinaison declinación misvisning",
        _ANGLE,
    ),
    "position_sigma_m": Field("positionsigma", _LENGTH),
    "frequency_hz": Field(
        "frequency | freq frequenz fréquence frecuencia frequenza frequência frequentie frekvens",
        _units(*FREQUENCY_UNITS),
    ),
    "x_m": Field(
        "x easting | east eastings utme rechtswert ostwert | e ost øst est este leste oost rechts itä",
        _LENGTH | _PLACE | _DATUMS | _GRIDS | _filler("x east"),
    ),
    "y_m": Field(
        "y northing | north northings utmn hochwert nordwert | n nord norte noord hoch pohjoinen",
        _LENGTH | _PLACE | _DATUMS | _GRIDS | _filler("y north"),
    ),
    "z_m": Field("z | up", _ABOVE),
    "alt_m": Field(f"hae | height quota seehöhe meereshöhe {_UPWARD}", _ABOVE),
    "lat": Field(
        "lat latitude | latitud latitudine breitengrad breedtegraad breddegrad leveysaste широта"
        " szerokośćgeograficzna | breite breedte bredde szerokość šířka",
        _GEOGRAPHIC | NORTH_OR_SOUTH,
    ),
    "lon": Field(
        "lon long lng longitude | longitud longitudine längengrad laengengrad lengtegraad lengdegrad"
        " længdegrad pituusaste долгота długośćgeograficzna | länge laenge lengte lengde długość délka",
        _GEOGRAPHIC | EAST_OR_WEST,
    ),
    "lat_hemisphere": Field("lathemisphere ns nors", _filler("lat latitude hemisphere indicator")),
    "lon_hemisphere": Field(
        "lonhemisphere ew eorw ow eo", _filler("lon long longitude hemisphere indicator")
    ),
    "lat_minutes": Field("latminutes latmin latitudeminutes latitudemin", {}),
    "lon_minutes": Field("lonminutes lonmin longmin longminutes longitudeminutes longitudemin", {}),
    "lat_seconds": Field("latseconds latsec latitudeseconds latitudesec", {}),
    "lon_seconds": Field("lonseconds lonsec longsec longseconds longitudeseconds longitudesec", {}),
    "utm_zone": Field(
        "utmzone zoneutm zonautm utmsone fuseauutm husoutm | | zone zona sone fuseau huso fuso",
        _filler("number no"),
    ),
}

MONTHS = (
    "jan ene gen sty",
    "feb fev lut",
    "mar maa mrt mrz mae",
    "apr avr abr kwi",
    "may mai mag mei maj",
    "jun juin giu cze",
    "jul juil lug lip",
    "aug aou ago sie",
    "sep set wrz",
    "oct okt ott out paz",
    "nov lis",
    "dec dez dic des gru",
)
"""How each month's name begins."""
