"""`crossfix replay`"""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crossfix_service.cli.node_options import DEFAULT_URL, ApiKey, Url
from crossfix_service.cli.table_options import reads_tables
from crossfix_service.files.options import ReadOptions
from crossfix_service.limits import MAX_BATCH_REPORTS

if TYPE_CHECKING:
    from crossfix_service.client import Client


@reads_tables
def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A recording.")],
    *,
    url: Url = DEFAULT_URL,
    network: Annotated[
        str | None, typer.Option(help="The network to fill. Default: the folder's name.")
    ] = None,
    speed: Annotated[
        str, typer.Option(metavar="X|max", help="1 is real time; 10 is ten times as fast.")
    ] = "max",
    replace: Annotated[
        bool, typer.Option("--replace", help="First delete the network and all it holds.")
    ] = False,
    append: Annotated[bool, typer.Option("--append", help="Add to the reports that it holds.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    api_key: ApiKey = None,
    options: ReadOptions,
) -> None:
    """Send a recording to a node, as its sensors would. Score it if there is a truth.csv."""
    from crossfix.scoring import score
    from crossfix_service.cli.summary import print_summary
    from crossfix_service.cli.terminal import progress_bar, remark
    from crossfix_service.client import Client
    from crossfix_service.feeds.inbound import replay as sensors
    from crossfix_service.files.recording import read_recording

    factor = _speed(speed)
    if replace and append:
        raise typer.BadParameter("give --replace or --append, not both")
    recording = read_recording(folder, options=options, notify=remark)
    name = network or re.sub(r"[^A-Za-z0-9_-]+", "-", folder.resolve().name).strip("-_")[:64] or "replay"

    # A wrong address should fail quickly; a break in mid-replay is waited out.
    with Client(url, api_key=api_key, retry_for_s=3) as client:
        _make_room(client, name, replace=replace, append=append)
    with Client(url, api_key=api_key, batch_size=MAX_BATCH_REPORTS) as client:
        client.put_network(name, recording.network)
        remark(f"Watch it at {url.rstrip('/')}/?network={name}")
        with progress_bar("Replaying", total=len(recording.reports)) as show:
            for sent in sensors.replay(client, name, recording.reports, speed=factor):
                show(sent)
            status = client.flush(name)
        history = [dict(row) for row in client.history(name)]
        if status["trimmed"]["history_rows"]:
            remark(
                f"Retention removed {status['trimmed']['history_rows']:,} history rows; a score misses them"
            )
        print_summary(
            status=status,
            tracks=len({row["id"] for row in history}),
            biases=client.biases(name),
            health=_without_ages(client.sensor_health(name)),
            diagnosis=client.diagnosis(name),
            score=score(history, recording.truth) if recording.truth else None,
            as_json=as_json,
        )


def _without_ages(health: Mapping[str, Any]) -> dict[str, Any]:
    """How long ago a report arrived tells of the replay, and nothing of the recording."""
    rows = [{name: value for name, value in row.items() if name != "age_s"} for row in health["sensors"]]
    return {**health, "sensors": rows}


def _speed(text: str) -> float | None:
    if text.lower() == "max":
        return None
    try:
        if 0 < (factor := float(text.lower().removesuffix("x"))) < math.inf:
            return factor
    except ValueError:
        pass
    raise typer.BadParameter(f"give a number above 0, or max, not {text!r}", param_hint="--speed")


def _make_room(client: "Client", name: str, *, replace: bool, append: bool) -> None:
    from crossfix.errors import InputError

    if append or name not in client.networks():
        return
    if replace:
        client.delete_network(name)
    elif held := client.status(name)["accepted"]:
        mend = "choose another with --network, delete them with --replace, or add to them with --append"
        raise InputError(f"network {name!r} already holds {held:,} reports; {mend}")
