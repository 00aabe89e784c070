"""The store of a node that has no `--redis-url`: a Redis or Valkey server on a socket in a private folder.

Two file locks tell who is alive. The node holds `node.lock`. The server inherits `store.lock`, so one
that has outlived its node is found and adopted, and no second one ever writes the same files.
"""

import contextlib
import hashlib
import logging
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

import redis

from crossfix.errors import CrossfixError, InputError
from crossfix_service.store.connection import Store
from crossfix_service.store.errors import StoreError
from crossfix_service.store.servers import choose_server

_log = logging.getLogger(__name__)

_MAX_SOCKET_PATH = 100
_MAX_LOG_BYTES = 2**20
_STOP_WAIT_S = 10.0
_SETTINGS = {
    "port": "0",
    "unixsocketperm": "600",
    "appendonly": "yes",
    "appendfsync": "always",
    "auto-aof-rewrite-min-size": "256mb",
    "rdbcompression": "no",
    "save": "",
    "loglevel": "warning",
}


class FolderInUse(CrossfixError):
    """Another node has the data folder."""


class EmbeddedStore:
    def __init__(self, data_dir: Path) -> None:
        if sys.platform == "win32":
            raise InputError("there is no embedded store for Windows; give --redis-url")
        self._data_dir = data_dir.resolve()
        self._folder = self._data_dir / "store"
        self._socket = self._folder / "socket"
        if len(os.fsencode(self._socket)) > _MAX_SOCKET_PATH:
            digest = hashlib.sha256(os.fsencode(self._folder)).hexdigest()[:16]
            self._socket = Path("/tmp", f"crossfix-{digest}", "socket")
        self.url = f"unix://{quote(str(self._socket))}"
        self._node_lock: BinaryIO | None = None
        self._server: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        """Take the data folder, or raise `FolderInUse`, and start or adopt its server."""
        try:
            for folder in (self._folder, self._socket.parent):
                _make_private(folder)
            self._node_lock = _try_lock(self._folder / "node.lock")
        except OSError as error:
            raise InputError(f"--data-dir: cannot use {error.filename}: {error.strerror}") from error
        if self._node_lock is None:
            raise FolderInUse(f"another node is using {self._data_dir}; stop it, or give another --data-dir")
        if not self._spawn():
            _log.info("adopted the store that an earlier node left running")

    def wait_until_up(self, store: Store) -> None:
        """Loading takes as long as the data needs, so only the server's death ends the wait."""
        while True:
            try:
                return store.check()
            except StoreError as error:
                if self._server and self._server.poll() is not None:
                    raise StoreError(f"the store did not start: {self._last_words()}") from error
                self._spawn()
                time.sleep(0.02)

    def revive(self) -> None:
        """Start the server again if it has died."""
        if self._server and self._server.poll() is None:
            return
        last_words = self._last_words()
        if self._spawn():
            _log.error("the store died, and is being started again", extra={"store_log": last_words})

    def stop(self) -> None:
        if self._node_lock is None:
            return
        if self._server and self._server.poll() is None:
            self._server.terminate()
            try:
                self._server.wait(_STOP_WAIT_S)
            except subprocess.TimeoutExpired:
                self._server.kill()  # every write is already on disk
                self._server.wait()
        else:
            self._stop_adopted()
        if self._socket.parent != self._folder:
            with contextlib.suppress(OSError):
                self._socket.parent.rmdir()
        self._node_lock.close()
        self._node_lock = None

    def _spawn(self) -> bool:
        lock = _try_lock(self._folder / "store.lock")
        if lock is None:
            return False
        _make_private(self._socket.parent)
        for draft in self._folder.glob("temp-*.aof"):  # of a rewrite that was cut short
            draft.unlink()
        log = self._folder / "store.log"
        settings = _SETTINGS | {"unixsocket": str(self._socket)}
        flags = [part for name, value in settings.items() for part in (f"--{name}", value)]
        with lock, log.open("wb" if log.exists() and log.stat().st_size > _MAX_LOG_BYTES else "ab") as output:
            # In a session of its own, so that Ctrl-C reaches the node alone and the store stops last.
            self._server = subprocess.Popen(
                [choose_server(self._folder), *flags],
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=[lock.fileno()],
                start_new_session=True,
            )
        return True

    def _stop_adopted(self) -> None:
        deadline = time.monotonic() + _STOP_WAIT_S
        while (lock := _try_lock(self._folder / "store.lock")) is None and time.monotonic() < deadline:
            # Not through `Store`, which would refuse a server of a newer format.
            client = redis.Redis.from_url(self.url, socket_timeout=_STOP_WAIT_S)
            with client, contextlib.suppress(redis.RedisError):
                client.shutdown()
            time.sleep(0.02)
        if lock:
            lock.close()

    def _last_words(self) -> str:
        log = self._folder / "store.log"
        return " ".join(log.read_text(errors="replace").splitlines()[-2:]) if log.exists() else ""


def _make_private(folder: Path) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if folder.lstat().st_uid != os.geteuid():
        raise InputError(f"{folder} belongs to another user; run as that user, or give another --data-dir")
    folder.chmod(0o700)


def _try_lock(path: Path) -> BinaryIO | None:
    import fcntl

    file = path.open("ab")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        return None
    return file
