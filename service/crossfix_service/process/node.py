"""A running node: the parts that its role asks for, started, kept alive and stopped in order.

What is slow to import is imported late, so that the worker's process loads meanwhile.
"""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from crossfix_service.loopback import is_loopback
from crossfix_service.process.config import DEFAULT_PORT, Config
from crossfix_service.worker.process import WorkerProcess, new_worker_name

_log = logging.getLogger(__name__)

_WATCH_S = 0.25


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C, SIGTERM or the loss of the terminal sets."""
    stopping = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):  # nohup
            # From a thread: the handler may have interrupted a holder of the event's lock.
            signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())
    return stopping


def wait_for_signal(stopping: threading.Event) -> None:
    while not stopping.wait(_WATCH_S):  # an endless wait would miss a signal given to another thread
        pass


def serve(config: Config) -> None:
    """Run until a signal says stop."""
    stopping = stop_on_signals()
    if config.role == "worker":
        _run_worker(config, stopping)
    else:
        with running_node(config):
            wait_for_signal(stopping)


@contextmanager
def running_node(config: Config) -> Iterator[str]:
    """A node of role `all` or `api`, and its address. It is listening, but perhaps not yet ready."""
    with ExitStack() as stack:
        worker = WorkerProcess(config) if config.role == "all" else None
        if worker:
            stack.callback(worker.stop)
        yield _start(stack, config, worker)
        _log.info("stopping")


def _start(stack: ExitStack, config: Config, worker: WorkerProcess | None) -> str:
    from crossfix_service.process.listener import listen, url_of
    from crossfix_service.store import registry
    from crossfix_service.store.api_keys import is_closed
    from crossfix_service.store.connection import Store
    from crossfix_service.store.embedded import EmbeddedStore
    from crossfix_service.store.errors import StoreError
    from crossfix_service.store.risks import Risks

    embedded = None if config.redis_url else EmbeddedStore(config.data_dir)
    store_url = config.redis_url or (embedded.url if embedded else "")
    store = stack.enter_context(closing(Store(store_url, replicas=config.wait_for_replicas)))
    if embedded:
        stack.callback(embedded.stop)
        embedded.start()
    listener = stack.enter_context(listen(config.host, DEFAULT_PORT if config.port is None else config.port))
    if embedded:
        embedded.wait_until_up(store)
    risks = Risks(store)
    try:
        if embedded:  # its workers died with the node that had the folder before
            registry.end_leases(store, *registry.live_workers(store))
        if not is_closed(store) and not is_loopback(config.host):
            _log.warning("only this machine is served until there is an API key: run `crossfix keys create`")
        risks.look()
    except StoreError as error:
        _log.warning("waiting for the store", extra={"cause": str(error)})
    if worker:
        stack.callback(worker.stop)  # before the store, so that it can leave checkpoints
        worker.work_on(store_url)
    stack.enter_context(_watching([part.revive for part in (embedded, worker) if part]))
    stack.enter_context(_watching([risks.look]))

    from crossfix_service.api.backend import Backend
    from crossfix_service.api.server import serving

    stack.enter_context(serving(Backend(store, config, own_worker=worker.name if worker else None), listener))
    _log.info("listening", extra={"url": url_of(listener), "role": config.role})
    return url_of(listener)


def _run_worker(config: Config, stopping: threading.Event) -> None:
    from crossfix_service.process.listener import listen, url_of
    from crossfix_service.store.connection import Store
    from crossfix_service.store.errors import StoreError
    from crossfix_service.worker.loop import Worker
    from crossfix_service.worker.probes import serve_probes

    assert config.redis_url
    with closing(Store(config.redis_url)) as store:
        with suppress(StoreError):
            store.check()
        worker = Worker(store, config, new_worker_name(), stopping)
        if config.port is not None:
            listener = listen(config.host, config.port)
            serve_probes(worker, listener)
            _log.info("listening", extra={"url": url_of(listener), "role": config.role})
        worker.run()


@contextmanager
def _watching(chores: list[Callable[[], None]]) -> Iterator[None]:
    done = threading.Event()

    def watch() -> None:
        while not done.wait(_WATCH_S):
            for chore in chores:
                try:
                    chore()
                except Exception:
                    _log.exception("the node could not look after one of its parts")

    thread = threading.Thread(target=watch)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
