import contextlib
import itertools
import ssl
import subprocess
from types import SimpleNamespace

import pytest
import trustme

from benchmarks.processes import CROSSFIX, clean_environment, wait_for
from crossfix_service.feeds.bridge import Bridge


@pytest.fixture
def harbour(client, network, bay):
    """The path of a WGS-84 network with four tracks."""
    client.put_network(network, bay.recording.network)
    client.send(network, bay.recording.reports)
    client.flush(network)
    return f"/v1/networks/{network}"


class BridgeProcess:
    def __init__(self, command, log, environment):
        self._log = log
        with log.open("w") as file:
            self.process = subprocess.Popen(command, stdout=file, stderr=file, env=environment)

    @property
    def said(self):
        return self._log.read_text()

    def wait_to_say(self, words, *, times=1):
        wait_for(lambda: self.process.poll() is not None or self.said.count(words) >= times)
        assert self.said.count(words) >= times, self.said
        return self

    def stop(self):
        """Returns all that it said."""
        self.process.terminate()
        assert self.process.wait(60) == 0, self.said
        return self.said

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture
def start_bridge(node, network, tmp_path):
    """Starts a `crossfix bridge` process on the test's network."""
    numbers = itertools.count(1)
    with contextlib.ExitStack() as stack:

        def start(*arguments, url=node.url, **variables):
            options = ("--url", url, "--network", network, "--interval", "0.05")
            command = [*CROSSFIX, "bridge", *map(str, arguments), *options]
            log = tmp_path / f"bridge-{next(numbers)}.log"
            bridge = BridgeProcess(command, log, clean_environment(**variables))
            stack.callback(bridge.kill)
            return bridge

        yield start


@pytest.fixture
def remarks():
    return []


@pytest.fixture
def bridge(node, network, remarks):
    """A live bridge in this process, with no feed yet."""
    with node.client(retry_for_s=0) as client, Bridge(client, network, notify=remarks.append) as running:
        yield running


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    """The PEM files of an authority, a server on 127.0.0.1 and a client, and that client's `context`."""
    folder, authority = tmp_path_factory.mktemp("certificates"), trustme.CA()
    server, client = authority.issue_cert("127.0.0.1", "tak.example"), authority.issue_cert("operator")
    blobs = {
        "ca": authority.cert_pem,
        "other_ca": trustme.CA().cert_pem,
        "server": server.private_key_and_cert_chain_pem,
        "cert": client.cert_chain_pems[0],
        "key": client.private_key_pem,
    }
    for name, blob in blobs.items():
        blob.write_to_path(folder / name)
    context = ssl.create_default_context(cafile=folder / "ca")
    client.configure_cert(context)
    return SimpleNamespace(context=context, **{name: folder / name for name in blobs})
