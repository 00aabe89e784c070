"""`crossfix serve`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

DataDir = Annotated[
    Path | None,
    typer.Option(envvar="CROSSFIX_DATA_DIR", help="The embedded store's folder. Default: ./crossfix-data."),
]
RedisUrl = Annotated[
    str | None,
    typer.Option(
        envvar="CROSSFIX_REDIS_URL",
        help="A Redis or Valkey, a Cluster or Sentinels, in place of the embedded store.",
    ),
]


def serve(
    *,
    host: Annotated[
        str | None,
        typer.Option(envvar="CROSSFIX_HOST", help="Default: 127.0.0.1. Other machines need an API key."),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(envvar="CROSSFIX_PORT", min=0, max=65535, help="Default: 8000; for a worker, none."),
    ] = None,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    role: Annotated[
        Literal["all", "api", "worker"] | None,
        typer.Option(envvar="CROSSFIX_ROLE", help="Default: all. The other two need --redis-url."),
    ] = None,
    wait_for_replicas: Annotated[
        int | None,
        typer.Option(
            envvar="CROSSFIX_WAIT_FOR_REPLICAS", min=0, help="Hold each 202 until so many replicas have it."
        ),
    ] = None,
    allowed_origins: Annotated[
        str | None,
        typer.Option(
            envvar="CROSSFIX_ALLOWED_ORIGINS",
            help="Sites whose pages may call the node, with commas between.",
        ),
    ] = None,
    tiles: Annotated[
        Path | None,
        typer.Option(
            envvar="CROSSFIX_TILES",
            metavar="FILE.mbtiles",
            help="A base map for the console, of raster tiles.",
        ),
    ] = None,
) -> None:
    """Run a node."""
    from crossfix_service.process import node
    from crossfix_service.process.config import load_config
    from crossfix_service.process.logs import configure_logs

    config = load_config(
        host=host,
        port=port,
        data_dir=data_dir,
        redis_url=redis_url,
        role=role,
        wait_for_replicas=wait_for_replicas,
        allowed_origins=allowed_origins,
        tiles=tiles,
    )
    configure_logs(config)
    node.serve(config)
