"""One network of a real store, with its API's and its worker's steps taken by hand."""

from crossfix import Network, Reports
from crossfix_service.process.config import Config
from crossfix_service.store import archive, layout
from crossfix_service.store.networks import Batch, Networks
from crossfix_service.store.status import read_status
from crossfix_service.worker.tenant import Tenant
from tests.service.scenes import PAIR


class Rig:
    def __init__(self, store, settings=PAIR, name="a", **config):
        self.store, self.name, self.config = store, name, Config(**config)
        self.networks = Networks(store, self.config)
        self.networks.change(name, lambda _: Network.model_validate(settings))
        self.restart()

    def restart(self):
        self.tenant = Tenant(self.store, self.config, self.name, "worker")

    def send(self, reports, key=None):
        reports = reports if isinstance(reports, Reports) else Reports.from_records(reports)
        (refusal,) = self.networks.accept(self.name, [Batch(reports, key)])
        if refusal:
            raise refusal

    def work(self):
        while self.tenant.turn() == 0:
            pass
        return read_status(self.store, self.name)

    def flush(self):
        flush = self.networks.request_flush(self.name)
        while (state := self.networks.entries_before(self.name, flush))[0] and not state[1]:
            self.tenant.turn()
        return read_status(self.store, self.name)

    def contents(self):
        """Not by DUMP alone, whose order of a hash's fields can change on a read."""
        keys = layout.keys_of(self.name)
        return [
            self.store.send("HGETALL" if self.store.send("TYPE", k) == b"hash" else "DUMP", k) for k in keys
        ]

    def history(self, **span):
        return archive.read_history(self.store, self.name, archive.Span(10**6, **span)).rows
