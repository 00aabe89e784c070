"""`crossfix keys`"""

import contextlib
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from crossfix_service.cli.serve import DataDir, RedisUrl
from crossfix_service.limits import NETWORK_NAME, NETWORK_NAME_RULE

if TYPE_CHECKING:
    from crossfix_service.store.connection import Store

keys = typer.Typer(
    no_args_is_help=True, help="Make, list and revoke API keys. The node may be running or not."
)


@keys.command()
def create(
    *,
    scope: Annotated[Literal["admin", "read", "ingest"], typer.Option(help="What the key may do.")],
    network: Annotated[
        str | None, typer.Option(help="For ingest, its network; for read, the only one.")
    ] = None,
    sensor: Annotated[str | None, typer.Option(help="For ingest, the sensor that it reports as.")] = None,
    name: Annotated[str, typer.Option(help="A note of whose it is.")] = "",
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
) -> None:
    """Print a new key. From the first one on, every request for data needs a key."""
    from crossfix_service.cli.terminal import remark, say
    from crossfix_service.store.api_keys import create_key

    if scope == "ingest" and not (network and sensor):
        raise typer.BadParameter("an ingest key is for one sensor; give --network and --sensor")
    if scope != "ingest" and sensor is not None:
        raise typer.BadParameter("only an ingest key has one", param_hint="--sensor")
    if scope == "admin" and network is not None:
        raise typer.BadParameter("an admin key is for all networks", param_hint="--network")
    if network is not None and not re.fullmatch(NETWORK_NAME, network):
        raise typer.BadParameter(NETWORK_NAME_RULE, param_hint="--network")
    with _store(data_dir, redis_url, may_create=True) as (store, where):
        key, grant = create_key(store, scope, network=network, sensor=sensor, name=name)
    _outlast_caches()
    say(key)
    remark(f"Key {grant.id} is in {where}. Only its hash is kept, so it cannot be shown again.")


@keys.command("list")
def list_keys(*, data_dir: DataDir = None, redis_url: RedisUrl = None) -> None:
    """List the keys by id."""
    from crossfix_service.cli.terminal import print_table
    from crossfix_service.store.api_keys import list_grants
    from crossfix_service.times import format_time

    with _store(data_dir, redis_url) as (store, _):
        grants = list_grants(store)
    rows = [
        (key.id, key.scope, key.network or "", key.sensor or "", format_time(int(key.created)), key.name)
        for key in grants
    ]
    print_table(("id", "scope", "network", "sensor", "created", "name"), rows, text_columns=range(6))


@keys.command()
def revoke(
    key_id: Annotated[str, typer.Argument(metavar="ID", help="As `keys list` shows it, or the key itself.")],
    *,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
) -> None:
    """Revoke a key. When this returns, no node takes it any more."""
    from crossfix_service.cli.terminal import remark, say
    from crossfix_service.store.api_keys import list_grants, revoke_key

    key_id = key_id.removeprefix("cfx_").partition("_")[0]
    with _store(data_dir, redis_url) as (store, _):
        revoke_key(store, key_id)
        was_last = not list_grants(store)
    _outlast_caches()
    say(f"Revoked {key_id}")
    if was_last:
        remark("That was the last key. The node stays closed until `crossfix keys create` or `keys open`.")


@keys.command("open")
def open_node(*, data_dir: DataDir = None, redis_url: RedisUrl = None) -> None:
    """With every key revoked, serve this machine with no key again. Never do so behind a proxy."""
    from crossfix_service.cli.terminal import say
    from crossfix_service.store.api_keys import open_to_loopback

    with _store(data_dir, redis_url) as (store, _):
        open_to_loopback(store)
    _outlast_caches()
    say("The node now serves its own machine, and whatever a proxy there passes on unmarked, with no key.")


def _outlast_caches() -> None:
    from crossfix_service.store.api_keys import KEY_CACHE_S

    time.sleep(KEY_CACHE_S)


@contextlib.contextmanager
def _store(
    data_dir: Path | None, redis_url: str | None, *, may_create: bool = False
) -> Iterator[tuple["Store", str]]:
    from crossfix.errors import InputError
    from crossfix_service.process.config import load_config
    from crossfix_service.store.connection import Store
    from crossfix_service.store.embedded import EmbeddedStore, FolderInUse

    config = load_config(data_dir=data_dir, redis_url=redis_url, role="all")
    with contextlib.ExitStack() as stack:
        if config.redis_url:
            shared = Store(config.redis_url, replicas=config.wait_for_replicas)
            yield stack.enter_context(contextlib.closing(shared)), "the shared store"
            return
        if not may_create and not config.data_dir.exists():
            raise InputError(f"{config.data_dir} does not exist; give the node's --data-dir or --redis-url")
        embedded = EmbeddedStore(config.data_dir)
        stack.callback(embedded.stop)
        store = stack.enter_context(contextlib.closing(Store(embedded.url)))
        with contextlib.suppress(FolderInUse):  # then the node's own server is there
            embedded.start()
            embedded.wait_until_up(store)
        yield store, str(config.data_dir.resolve())
