import contextlib

import pytest

from crossfix_service.store.connection import Store
from crossfix_service.store.embedded import EmbeddedStore


@pytest.fixture
def store(tmp_path):
    embedded = EmbeddedStore(tmp_path)
    embedded.start()
    with contextlib.closing(Store(embedded.url)) as connected:
        embedded.wait_until_up(connected)
        yield connected
    embedded.stop()
