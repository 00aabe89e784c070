"""`network.json`. Settings are kept as mappings of what was given, so that what is left out stays so."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from crossfix.errors import InputError
from crossfix.settings import Network
from crossfix_service.files.crs import Crs, named_crs
from crossfix_service.files.options import Notify, ReadOptions
from crossfix_service.files.packing import read_unpacked
from crossfix_service.files.text import decode


def read_network(path: Path, *, options: ReadOptions, notify: Notify) -> Network:
    text = decode(read_unpacked(path), name=path.name, encoding=None, notify=notify)
    try:
        body = json.loads(text, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: not valid JSON: {error}") from error
    network = validated(body, source=path.name)
    return _in_wgs84(network, named_crs(options.crs)) if options.crs and network.frame == "local" else network


def given(network: Network) -> dict[str, Any]:
    return {"sensors": {}} | network.given()


def validated(body: Mapping[str, Any], *, source: str) -> Network:
    try:
        return Network.model_validate(body)
    except ValidationError as error:
        faults = error.errors()[:10]
        causes = (": ".join(filter(None, (".".join(map(str, e["loc"])), e["msg"]))) for e in faults)
        raise InputError(f"{source}: {'; '.join(causes)}") from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"{key!r} is given twice")
        result[key] = value
    return result


def _in_wgs84(network: Network, crs: Crs) -> Network:
    body: dict[str, Any] = given(network) | {"frame": "wgs84"}
    for name, place in (*body["sensors"].items(), *body.get("references", {}).items()):
        if "x_m" in place:
            lat, lon = crs.to_wgs84(np.array([[place.pop("x_m"), place.pop("y_m")]]))[0].tolist()
            if not (abs(lat) <= 90 and abs(lon) <= 180):
                raise InputError(f"--crs: the position of {name!r} is outside {crs.definition.name}")
            place.update(lat=lat, lon=lon)
            if "z_m" in place:
                place["alt_m"] = place.pop("z_m")
    return validated(body, source="--crs")
