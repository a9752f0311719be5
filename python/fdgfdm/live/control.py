"""Asks a running air how its radios are doing, changes its R, and injects faults."""

import json
from typing import Any

import zmq

from ..dsp import InputError
from . import wire

DEFAULT_FAULT_SAMPLES = 5000
_CONNECT_MS, _ANSWER_MS = 5000, 30_000


def air_status(address: str = wire.DEFAULT_ADDRESS) -> dict[str, Any]:
    """The air's clock, and under `nodes` each radio's settings and counts of faults."""
    return _query(address, {})


def inject(
    node: str, fault: str, samples: int = DEFAULT_FAULT_SAMPLES, address: str = wire.DEFAULT_ADDRESS
) -> dict[str, Any]:
    """Begins one of `virtual_usrp.device.FAULTS` now, for so long. Gives the status."""
    return _query(address, {"fault": [node, fault, samples]})


def set_r_db(r_db: float, address: str = wire.DEFAULT_ADDRESS) -> dict[str, Any]:
    """Changes the channel to what `--r-db` would have made it. Gives the status."""
    return _query(address, {"r_db": r_db})


def _query(address: str, changes: dict[str, Any]) -> dict[str, Any]:
    with wire.opened(address, is_air=False) as socket:
        is_asked = socket.poll(_CONNECT_MS, zmq.POLLOUT) and wire.post(
            socket, wire.QUERY + json.dumps(changes).encode()
        )
        if not (is_asked and socket.poll(_ANSWER_MS)):
            raise InputError(f"no air answers at {address}; start it with fdgfdm air")
        answer = socket.recv()
    if answer[:1] != wire.ANSWER:
        raise InputError(wire.refusal_in(answer))
    return json.loads(answer[1:])
