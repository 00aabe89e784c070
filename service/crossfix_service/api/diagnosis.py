"""The engine's diagnosis, with what only the service has seen."""

import orjson

from crossfix.results import Snapshot
from crossfix_service.api.backend import Backend
from crossfix_service.in_force import track_timeout_s
from crossfix_service.store.refusals import refusal_findings


def whole_diagnosis(node: Backend, network: str, snapshot: Snapshot) -> bytes:
    """The body of `/diagnosis`."""
    engines = snapshot.diagnosis()
    timeout_s = track_timeout_s(node.networks.settings(network), engines)
    findings = [*refusal_findings(node.store, network, timeout_s=timeout_s), *engines["findings"]]
    return orjson.dumps(engines | {"findings": findings}, option=orjson.OPT_SERIALIZE_NUMPY)
