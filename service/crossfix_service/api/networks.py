"""Routes for networks and their sensors."""

from typing import Annotated

from fastapi import APIRouter, Body, Path, Request, Response
from pydantic import ValidationError
from starlette.convertors import PathConvertor, register_url_convertor

from crossfix.errors import InputError
from crossfix.settings import MAX_NAME_LENGTH, MAX_SENSORS, Network, Sensor
from crossfix_service import schemas
from crossfix_service.api.dependencies import NetworkName, Node
from crossfix_service.store.errors import NotFound, no_network
from crossfix_service.store.registry import network_names


class _Text(PathConvertor):
    regex = "(?s:.*)"  # `path` stops at a line break, which a name may hold


register_url_convertor("text", _Text())
router = APIRouter(prefix="/v1/networks", tags=["networks"])

SensorName = Annotated[str, Path(min_length=1, max_length=MAX_NAME_LENGTH, examples=["north"])]

_KEPT = {"dimensions", "sensors", "references"}
_EXAMPLE = {"sensors": {"north": {"x_m": 0, "y_m": 9000}, "east": {"x_m": 12000, "y_m": 0, "sigma_deg": 1.5}}}


@router.get("", summary="List the networks")
def list_networks(node: Node, request: Request) -> schemas.Networks:
    only = request.state.grant.network
    return {"networks": sorted(name for name in network_names(node.store) if only in (None, name))}


@router.put("/{network}", summary="Create or change a network", responses={201: {"model": Network}})
def put_network(
    node: Node,
    network: NetworkName,
    response: Response,
    settings: Annotated[Network | None, Body(examples=[_EXAMPLE])] = None,
) -> Network:
    """What is left out is automatic, or takes its default.

    But `frame`, `dimensions`, `sensors` and `references` stay as they are.
    """
    given = settings or Network()

    def edit(old: Network | None) -> Network:
        if old is None:
            return given
        kept = {name: getattr(old, name) for name in _KEPT - given.model_fields_set}
        return _with(given.model_copy(update=kept).succeeding(old))

    old, new = node.networks.change(network, edit)
    response.status_code = 201 if old is None else 200
    return new


@router.get("/{network}", summary="Read a network's settings")
def get_network(node: Node, network: NetworkName) -> Network:
    return node.networks.settings(network)


@router.delete("/{network}", status_code=204, summary="Delete a network, its reports and its results")
def delete_network(node: Node, network: NetworkName) -> None:
    node.networks.delete(network)


@router.put(
    "/{network}/sensors/{sensor:text}", summary="Add or change a sensor", responses={201: {"model": Sensor}}
)
def put_sensor(
    node: Node,
    network: NetworkName,
    sensor: SensorName,
    response: Response,
    settings: Annotated[Sensor | None, Body(examples=[{"x_m": 0, "y_m": 9000, "sigma_deg": 1.5}])] = None,
) -> Sensor:
    def edit(old: Network | None) -> Network:
        if old is None:
            raise no_network(network)
        if sensor not in old.sensors and len(old.sensors) == MAX_SENSORS:
            raise InputError(f"sensors: a network has at most {MAX_SENSORS}; delete one, or use two networks")
        return _with(old, sensors=old.sensors | {sensor: settings or Sensor()})

    old, new = node.networks.change(network, edit)
    response.status_code = 200 if old and sensor in old.sensors else 201
    return new.sensors[sensor]


@router.get("/{network}/sensors/{sensor:text}", summary="Read a sensor's settings")
def get_sensor(node: Node, network: NetworkName, sensor: SensorName) -> Sensor:
    return _sensor(node.networks.settings(network), sensor)


@router.delete("/{network}/sensors/{sensor:text}", status_code=204, summary="Remove a sensor")
def delete_sensor(node: Node, network: NetworkName, sensor: SensorName) -> None:
    def edit(old: Network | None) -> Network:
        if old is None:
            raise no_network(network)
        _sensor(old, sensor)
        return _with(old, sensors={name: kept for name, kept in old.sensors.items() if name != sensor})

    node.networks.change(network, edit)


def _sensor(settings: Network, name: str) -> Sensor:
    if name not in settings.sensors:
        raise NotFound(
            f"no sensor is named {name!r}; it has {', '.join(map(repr, settings.sensors)) or 'none'}"
        )
    return settings.sensors[name]


def _with(settings: Network, **changes: object) -> Network:
    try:
        return Network.model_validate(dict(settings) | changes)
    except ValidationError as error:
        raise InputError(error.errors()[0]["msg"].removeprefix("Value error, ")) from error
