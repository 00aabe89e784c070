"""What the routes of one API process share."""

import threading

from crossfix_service.api.intake import Intake
from crossfix_service.api.metrics import Metrics
from crossfix_service.console.tile_file import TileFile
from crossfix_service.process.config import Config
from crossfix_service.store.connection import Store
from crossfix_service.store.networks import Networks
from crossfix_service.store.results import Results


class Backend:
    def __init__(self, store: Store, config: Config, *, own_worker: str | None = None) -> None:
        self.store = store
        self.config = config
        self.own_worker = own_worker
        """The worker that must be running for this node to be ready."""
        self.networks = Networks(store, config)
        self.intake = Intake(store, self.networks)
        self.results = Results(store)
        self.metrics = Metrics(store)
        self.tiles = TileFile(config.tiles) if config.tiles else None
        self.stopping = threading.Event()
        """Set when the node begins to shut down. A response that never ends must watch it."""
