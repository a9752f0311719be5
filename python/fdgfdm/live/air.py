"""The simulated channel as a server, which stations and virtual USRPs join and leave."""

import json
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from .. import _kernels
from ..dsp import InputError, Scenario
from ..dsp.core import checks
from ..dsp.mac.station import MAX_LEAD_SAMPLES
from ..dsp.phy.frame_format import NODES
from . import wire
from .clock import Clock
from .propagation import Propagation
from .radio import Radio, StationRadio
from .virtual_usrp.device import VirtualUsrp, parsed_arguments
from .virtual_usrp.models import PACKET_LEN

PATIENCE_S = 10.0
"""A host that is waited for, and does nothing for so long, is waited for no longer."""

_MIN_LEAD = 256
# A step has a large fixed cost. A host keeps the whole steps of its lead: 18.4 ms of 20 at 1 MS/s,
# which is about what a USRP's packets leave of it.
_STEP_S, _MOST_PACKETS_A_STEP = 0.006, 8
_POLL_S, _PROBE_S = 0.005, 0.1
# So that a flood of messages cannot stop the clock.
_MOST_MESSAGES = 256


class Air:
    """Steps with the clock, and no further than the radios that it waits for can play.

    Args:
        socket: From `wire.opened`.
        scenario_at: Gives the channel for a sample rate and an R in dB; None is the air's own.
        has_fixed_rate: If not, the first radio to ask for a rate sets it for as long as it stays.
        waits: Whether to wait for a virtual USRP's host, as it does for a station.
        say: Is told of radios that come and go.
    """

    def __init__(
        self,
        socket: Any,
        scenario_at: Callable[[float | None, float | None], Scenario],
        seed: int,
        has_fixed_rate: bool,
        clock: Callable[[], Clock],
        waits: bool,
        say: Callable[[str], None],
    ) -> None:
        self._socket, self._post, self._say = socket, partial(wire.post, socket), say
        self._scenario_at, self._seed = scenario_at, seed
        self._r_db: float | None = None
        self._propagation = Propagation(scenario_at(None, None), seed)
        self._usual_rate, self._has_fixed_rate, self._waits = self.samp_rate, has_fixed_rate, waits
        self._radios: dict[str, Radio] = {}
        self._rate_holders: set[str] = set()
        self._departed: dict[str, dict[str, Any]] = {}
        self._probed_at = 0.0
        _kernels.work_alone()  # a step is too short to share, and the nodes need the other cores
        self.clock = clock()

    @property
    def samp_rate(self) -> float:
        return self._propagation.samp_rate

    def step(self) -> None:
        count = self._gather()
        sent = {node: radio.play(count) for node, radio in self._radios.items()}
        for node, far in zip(NODES, reversed(NODES), strict=True):
            if radio := self._radios.get(node):
                channels, time_s = radio.rx_channels(count), self.clock.time_s
                tuning = channels, radio.rx_carrier_hz, time_s
                receive = partial(self._propagation.receive, node, sent[node], sent.get(far, ()))
                radio.hear(count, receive(*tuning) if channels else ())
        self.clock.advance(count / self.samp_rate)

    def status(self) -> dict[str, Any]:
        """A node that has left keeps its last figures until another takes its name."""
        nodes = {node: radio.status() | {"present": True} for node, radio in self._radios.items()}
        return {
            "signal_time_s": self.clock.time_s,
            "speed": self.clock.mean_speed,
            "greatest_lateness_ms": 1e3 * self.clock.greatest_lateness_s,
            "samp_rate": self.samp_rate,
            "nodes": self._departed | nodes,
        }

    def _gather(self) -> int:
        """Serves the hosts until the next step can be made. Gives its length."""
        clock = self.clock
        while (left_s := clock.until_due(self._step_len / self.samp_rate)) > 0:
            clock.idle(time.sleep, min(left_s, _POLL_S))
            if left_s > _POLL_S:
                self._serve()
        began = time.monotonic()
        while True:
            self._serve()
            wanted, waited_s = self._step_len, time.monotonic() - began
            reaches = {node: radio.reach(wanted, waited_s) for node, radio in self._radios.items()}
            awaited = {node: n for node, n in reaches.items() if self._radios[node].is_waited_for}
            count = min(awaited.values(), default=wanted)
            if not count:
                self._poll(_POLL_S)  # the others must not pay for it, so this is not idle time
                if waited_s > PATIENCE_S:
                    self._give_up([node for node, reach in awaited.items() if not reach])
                continue
            left_s = clock.until_deadline(count / self.samp_rate)
            if left_s <= 0 or all(reach >= count for reach in reaches.values()):
                return count
            clock.idle(self._poll, math.ceil(1e3 * min(left_s, _POLL_S)) / 1e3)

    @property
    def _step_len(self) -> int:
        packets = round(_STEP_S * max(self.clock.speed, 1) * self.samp_rate / PACKET_LEN)
        return PACKET_LEN * min(max(packets, 1), _MOST_PACKETS_A_STEP)

    def _poll(self, seconds: float) -> None:
        self._socket.poll(round(1e3 * seconds))

    def _serve(self) -> None:
        for _ in range(_MOST_MESSAGES):
            if (arrival := wire.fetch(self._socket)) is None:
                break
            peer, message = arrival
            try:
                self._hear(peer, message)
            except InputError as error:
                self._post(peer, wire.REFUSAL + str(error).encode())
        if time.monotonic() > self._probed_at + _PROBE_S:
            self._probe()

    def _hear(self, peer: bytes, message: bytes) -> None:
        kind, body = message[:1], message[1:]
        if kind == wire.ASK:
            rate = self.samp_rate if self._rate_holders else self._usual_rate
            self._post(peer, wire.RATE + wire.RATE_BODY.pack(rate))
        elif kind == wire.QUERY:
            self._post(peer, wire.ANSWER + json.dumps(self._query(body)).encode())
        elif radio := self._radio_of(peer):
            radio.take(message)
        elif kind == wire.JOIN and len(body) == wire.JOIN_BODY.size:
            name, *settings = wire.JOIN_BODY.unpack(body)
            self._join_station(peer, name.decode("latin_1"), *settings)
        elif kind == wire.REQUEST:
            self._join_usrp(peer, body.decode(errors="replace"))

    def _radio_of(self, peer: bytes) -> Radio | None:
        """A USRP's peer is what the identities of its host's sockets share."""
        return next(
            (each for each in self._radios.values() if each.peer in (peer, peer[:-1])), None
        )

    def _join_station(
        self, peer: bytes, node: str, lead_samples: int, rate: float, reference: bool
    ) -> None:
        if not _MIN_LEAD <= lead_samples <= MAX_LEAD_SAMPLES:
            raise InputError(f"it needs a lead of {_MIN_LEAD} to {MAX_LEAD_SAMPLES} samples")
        self._check_free(node)
        self._hold_rate(node, rate)
        self._radios[node] = StationRadio(peer, self._post, lead_samples, reference)
        self._say(f"Node {node} has joined")

    def _join_usrp(self, peer: bytes, request: str) -> None:
        verb, _, text = request.partition("\t")
        if verb != "open":
            raise InputError("the air has started again since the device was opened")
        arguments = parsed_arguments(text)
        self._check_free(node := arguments.get("node", "a"))
        hold_rate = partial(self._hold_rate, node)
        self._radios[node] = usrp = VirtualUsrp(
            peer[:-1], self._post, arguments, self.samp_rate, hold_rate, self._waits
        )
        self._say(f"Node {node} has joined, on a virtual {usrp.model.name}")

    def _check_free(self, node: str) -> None:
        if node not in NODES:
            raise InputError(f"the air has nodes {' and '.join(NODES)} only")
        self._probe()
        if node in self._radios:
            raise InputError(f"another station is node {node} already: make one of them the other")

    def _hold_rate(self, node: str, rate: float) -> None:
        if not math.isclose(rate, self.samp_rate):
            if self._has_fixed_rate or self._rate_holders - {node}:
                raise InputError(
                    f"the air runs at {self.samp_rate:.10g} samples a second, and this station at "
                    f"{rate:.10g}; give the air and both nodes one --samp-rate"
                )
            scenario = self._scenario_at(checks.positive("samp_rate", rate), self._r_db)
            self._propagation = Propagation(scenario, self._seed)
            self._say(f"The air now runs at {rate / 1e6:g} MS/s, for node {node}")
        self._rate_holders.add(node)

    def _query(self, body: bytes) -> dict[str, Any]:
        """Gives the status, after any change of R or any fault that it names."""
        try:
            changes = dict(json.loads(body))
            if "r_db" in changes:
                r_db = checks.number("r_db", changes["r_db"])
                self._propagation.set_scenario(self._scenario_at(self.samp_rate, r_db))
                self._r_db = r_db
                self._say(f"R is now {r_db:g} dB")
            if "fault" in changes:
                node, name, samples = changes["fault"]
                if not isinstance(usrp := self._radios.get(node), VirtualUsrp):
                    raise InputError(f"no virtual USRP is on the air as node {node}")
                usrp.inject(name, samples)
        except (TypeError, ValueError) as error:
            raise InputError(str(error)) from None
        return self.status()

    def _probe(self) -> None:
        self._probed_at = time.monotonic()
        for node in [node for node, radio in self._radios.items() if not radio.is_connected()]:
            self._remove(node, "has left")

    def _give_up(self, nodes: list[str]) -> None:
        why = f"has not answered for {PATIENCE_S:g} s"
        for node in nodes:
            if self._radios[node].give_up():
                self._say(f"Node {node} {why}, and the clock goes on without it")
            else:
                self._remove(node, why)

    def _remove(self, node: str, why: str) -> None:
        self._departed[node] = self._radios.pop(node).status() | {"present": False}
        self._rate_holders.discard(node)
        self._say(f"Node {node} {why}")
