"""The device's property tree, which UHD's multi_usrp reads and writes.

As on a device, a value beyond its range is clipped without a word. The B210's clock follows UHD's
b200_io_impl.cpp, b200_impl.cpp and ad936x_manager.cpp.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from ...dsp import InputError
from ...dsp.core import checks
from .models import PACKET_LEN, Model

BOARD = "/mboards/0"
SIDES = ("tx", "rx")

_B210_CLOCK_RANGE_HZ, _MAX_AUTO_RATIO = (220e3, 61.44e6), 256
_CLOCK, _AUTO_CLOCK = f"{BOARD}/tick_rate", f"{BOARD}/auto_tick_rate"


class Range(NamedTuple):
    lowest: float
    highest: float
    step: float = 0.0

    def clip(self, value: float) -> float:
        value = min(max(value, self.lowest), self.highest)
        return self.step * round(value / self.step) if self.step else float(value)


class Special(NamedTuple):
    """A property whose type is UHD's own. uhd/device.cc knows each by its name."""

    kind: str
    text: str = ""


class Settings:
    """The settings by their paths in the tree.

    Args:
        clock_hz: The master clock that the device's arguments ask for, or None.
        hold_rate: Is told each rate that is set, and may refuse it.
        rescale_time: Is told by what factor the count of samples must change.

    Attributes:
        channels: Those of the TX and the RX streamer, while there is one.
    """

    def __init__(
        self,
        model: Model,
        serial: str,
        clock_hz: float | None,
        samp_rate: float,
        hold_rate: Callable[[float], None],
        rescale_time: Callable[[float], None],
    ) -> None:
        if model.is_rfnoc and clock_hz not in (None, *model.clocks_hz):
            raise InputError("an X310's master_clock_rate is 200e6 or 184.32e6")
        self._model, self._hold_rate, self._rescale_time = model, hold_rate, rescale_time
        self.samp_rate = self._asked_rate = samp_rate
        self.clock_hz = clock_hz or model.clocks_hz[0]
        self.channels: dict[str, list[int]] = {}
        self.rates_set: set[str] = set()
        self.tree = _tree(model, serial)
        if not model.is_rfnoc:
            self.clock_hz = Range(*_B210_CLOCK_RANGE_HZ).clip(self.clock_hz)
            self.tree[_AUTO_CLOCK] = clock_hz is None
        self._told: dict[str, Any] = {}
        self._paths: dict[tuple[str, str, int], str] = {}
        self._show_rates()

    @property
    def has_auto_clock(self) -> bool:
        return self.tree.get(_AUTO_CLOCK, False)

    def front_end(self, side: str, name: str, row: int = 0) -> Any:
        """A setting of the front end that a streamer's row uses."""
        if (key := (side, name, row)) not in self._paths:  # each step asks for a dozen
            self._paths[key] = f"{self._front_end(side, self._channel(side, row))}/{name}"
        return self.tree[self._paths[key]]

    def gain_db(self, side: str, row: int = 0) -> float:
        return self.front_end(side, "gains/PGA/value", row)

    def carrier_hz(self, side: str, row: int = 0) -> float:
        shift_hz = self.tree[f"{BOARD}/{side}_dsps/{self._channel(side, row)}/freq/value"]
        return self.front_end(side, "freq/value", row) + (shift_hz if side == "tx" else -shift_hz)

    def set(self, path: str, text: str) -> None:
        old, folder = self.tree[path], path.removesuffix("/value")
        if isinstance(old, bool):
            self.tree[path] = text == "1"
        elif isinstance(old, Special):
            if not set(text.split()) <= set(self._model.subdevices):
                raise InputError(f"the subdevices are {' and '.join(self._model.subdevices)}")
            self.tree[path] = old._replace(text=text or " ".join(self._model.subdevices))
            self._paths.clear()
        elif isinstance(old, str):
            self.tree[path] = checks.choice(folder, text, self.tree[f"{folder}/options"])
        elif path == _CLOCK:
            if not self._model.is_rfnoc:  # an X310's is set in its arguments only
                self._tune(self._asked_rate, checks.positive("the clock", float(text)))
        elif folder.endswith("/rate"):
            self._set_rate(checks.positive("the rate", float(text)), self.channels)
            self.rates_set.add("tx" if "tx_dsps" in path else "rx")
        else:
            self.tree[path] = self.tree[f"{folder}/range"].clip(checks.number(folder, float(text)))

    def open_streamer(self, side: str, channels: list[int]) -> None:
        available = range(len(self.tree[f"{BOARD}/{side}_subdev_spec"].text.split()))
        if not set(channels) <= set(available) or len(set(channels)) < len(channels):
            raise InputError(f"the device has the channels {list(available)}, each once")
        streamers = self.channels | {side: channels}
        if not self._model.is_rfnoc and sum(map(len, streamers.values())) == 3:
            raise InputError("a B210 cannot have one channel one way and two the other")
        self._set_rate(self._asked_rate, streamers)
        if not self._model.is_rfnoc and self.clock_hz > _B210_CLOCK_RANGE_HZ[1] / len(channels):
            raise InputError("with two channels, a B210's master clock is 30.72 MHz at most")
        self.channels = streamers
        self._paths.clear()

    def close_streamer(self, side: str) -> None:
        del self.channels[side]
        self._paths.clear()

    def changes(self) -> str:
        """Since the last call: a line for each property, with its path, its type and its value."""
        changed = {path: x for path, x in self.tree.items() if self._told.get(path) != x}
        self._told |= changed
        return "".join("\t".join([path, *_typed(x)]) + "\n" for path, x in changed.items())

    def _channel(self, side: str, row: int) -> int:
        return self.channels[side][row] if row < len(self.channels.get(side, ())) else row

    def _front_end(self, side: str, channel: int) -> str:
        subdevices = self.tree[f"{BOARD}/{side}_subdev_spec"].text.split()
        return _front_end_path(side, subdevices[min(channel, len(subdevices) - 1)])

    def _set_rate(self, rate: float, streamers: dict[str, list[int]]) -> None:
        clock_hz = self.clock_hz
        if self.has_auto_clock:
            highest_hz = _B210_CLOCK_RANGE_HZ[1] / max(map(len, streamers.values()), default=1)
            ratio = min(2 ** math.floor(math.log2(max(highest_hz / rate, 1))), _MAX_AUTO_RATIO)
            clock_hz = rate * (1 if ratio == 2 else ratio)
        self._tune(rate, clock_hz, holds=True)

    def _tune(self, asked_rate: float, clock_hz: float, holds: bool = False) -> None:
        """The time is a count of the clock's ticks, and so jumps if the clock changes."""
        if not self._model.is_rfnoc:
            clock_hz = Range(*_B210_CLOCK_RANGE_HZ).clip(clock_hz)
        decimation = Range(1, self._model.max_decimation, 1).clip(clock_hz / asked_rate)
        rate = clock_hz / decimation
        if holds or self.rates_set:
            self._hold_rate(rate)
        self._rescale_time(self.clock_hz / self.samp_rate / decimation)
        if clock_hz != self.clock_hz:  # the analog filters open as wide as the clock
            for path in [path for path in self.tree if path.endswith("bandwidth/value")]:
                self.tree[path] = Range(*self._model.bandwidth_range_hz).clip(clock_hz)
        self._asked_rate, self.samp_rate, self.clock_hz = asked_rate, rate, clock_hz
        self._show_rates()

    def _show_rates(self) -> None:
        clock_hz = self.clock_hz
        self.tree |= {_CLOCK: clock_hz, "/air/samp_rate": self.samp_rate}
        for dsp in (f"{BOARD}/{side}_dsps/{channel}" for side in SIDES for channel in range(2)):
            self.tree[f"{dsp}/rate/value"] = self.samp_rate
            self.tree[f"{dsp}/rate/range"] = Range(clock_hz / self._model.max_decimation, clock_hz)
            self.tree[f"{dsp}/freq/range"] = Range(-clock_hz / 2, clock_hz / 2)


def _front_end_path(side: str, subdevice: str) -> str:
    board, name = subdevice.split(":")
    return f"{BOARD}/dboards/{board}/{side}_frontends/{name}"


def _tree(model: Model, serial: str) -> dict[str, Any]:
    tree: dict[str, Any] = {
        "/name": "fdgfdm virtual USRP",
        "/air/tx_depth": model.tx_depth,
        "/air/packet_len": PACKET_LEN,
        f"{BOARD}/name": model.name,
        f"{BOARD}/eeprom": Special("eeprom", serial),
        f"{BOARD}/sensors/ref_locked": Special("lock", "Ref"),
    }
    tree |= {f"{BOARD}/time/{name}": Special("time", "0") for name in ("now", "pps", "cmd")}
    for source in ("clock_source", "time_source"):
        tree[f"{BOARD}/{source}/value"] = "internal"
        tree[f"{BOARD}/{source}/options"] = ("internal", "external", "gpsdo", "none")
    for side in SIDES:
        tree[f"{BOARD}/{side}_subdev_spec"] = Special("subdevices", " ".join(model.subdevices))
        for channel, subdevice in enumerate(model.subdevices):
            tree[f"{BOARD}/{side}_codecs/{subdevice[0]}/gains"] = Special("folder")
            tree[f"{BOARD}/{side}_dsps/{channel}/freq/value"] = 0.0
            tree[f"{BOARD}/rx_dsps/{channel}/stream_cmd"] = Special("command")
            folder = _front_end_path(side, subdevice)
            tree |= {f"{folder}/{name}": x for name, x in _front_end(model, side).items()}
    return tree


def _front_end(model: Model, side: str) -> dict[str, Any]:
    highest_db = model.tx_range_db if side == "tx" else model.rx_range_db
    antennas = ("TX/RX",) if side == "tx" else ("RX2", "TX/RX")
    loops = {"dc_offset/enable": True, "iq_balance/enable": not model.is_rfnoc}
    return (loops if side == "rx" else {}) | {
        "name": f"{model.name} {side.upper()}",
        "connection": "IQ",
        "use_lo_offset": False,
        "sensors/lo_locked": Special("lock", "LO"),
        "antenna/value": antennas[0],
        "antenna/options": antennas,
        "freq/value": 100e6,
        "freq/range": Range(*model.carrier_range_hz),
        "bandwidth/value": model.bandwidth_range_hz[1],
        "bandwidth/range": Range(*model.bandwidth_range_hz),
        "gains/PGA/value": 0.0,
        "gains/PGA/range": Range(0, highest_db, model.gain_steps_db[SIDES.index(side)]),
    }


def _typed(value: Any) -> tuple[str, str]:
    if isinstance(value, Special):
        return value
    if isinstance(value, tuple):
        return "range" if isinstance(value, Range) else "names", " ".join(map(str, value))
    if isinstance(value, bool):
        return "flag", str(int(value))
    return "text" if isinstance(value, str) else "number", str(value)
