"""What full duplex needs of the USRP behind UHD's source and sink. None has run on hardware."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import gr

from ..dsp import InputError
from ..dsp.core import checks

Gains = float | Sequence[float]
"""In dB: one for all of a block's channels, or one for each."""

TRACKING_OFF = "tracking_cals=OFF"
"""The device argument without which an N300 or N310 keeps its quadrature tracking on."""

# A B2x0's highest master clock, which two channels halve.
_B2X0_CLOCK_HZ = 61.44e6
# UHD gives the rate as a quotient of its master clock.
_RATE_TOLERANCE = 1e-6
# Far above a synthesiser's step once the DSP has made up the rest, and far below a subcarrier.
_TUNING_TOLERANCE_HZ = 100.0
# The analog filter's width over the sample rate: it keeps other signals off the ADC, and is flat.
_BANDWIDTH_RATIO = 2
_POLL_S = 0.1
# The source is given up for stopped after so much device time, and is asked to start so far ahead.
_SILENCE_S, _RESTART_S = 0.4, 0.2


def configure(source: Any, sink: Any, samp_rate: float, device_args: str) -> None:
    """Checks the channels, sets the clock, the rate and the filters, and stops the tracking."""
    receives, sends = _channel_count(source), _channel_count(sink)
    model = source.get_usrp_info()["mboard_id"].upper()
    if model.startswith(("N300", "N310")) and TRACKING_OFF not in device_args.replace(" ", ""):
        raise InputError(
            f"an {model}'s quadrature tracking would keep changing the SI; add {TRACKING_OFF} to "
            "its device arguments, and give those to usrp_duplex too"
        )
    if is_b2x0 := model.startswith("B2"):
        if receives != sends:
            raise InputError(
                f"a B2x0 cannot send on {sends} and receive on {receives} channels; give the sink "
                "and the source two each, with a Null Source or a Null Sink on the spare one"
            )
        # Left to itself, UHD moves the clock inside start(), and the device's time with it.
        source.set_samp_rate(samp_rate)
        source.set_clock_rate(_b2x0_clock(source.get_clock_rate(), samp_rate, receives))
    clock_hz = source.get_clock_rate()
    _check_rate(clock_hz / max(round(clock_hz / samp_rate), 1), samp_rate)
    for end in (source, sink):
        end.set_samp_rate(samp_rate)
        _check_rate(end.get_samp_rate(), samp_rate)
        # A B2x0's filters are as wide as its master clock, from each change of that clock on.
        for channel in range(receives * is_b2x0):
            width_hz = end.get_bandwidth_range(channel).clip(_BANDWIDTH_RATIO * samp_rate, False)
            end.set_bandwidth(width_hz, channel)
    for channel in range(receives):
        # They adapt on the received signal, and so would keep changing the SI's model.
        source.set_auto_dc_offset(False, channel)
        source.set_auto_iq_balance(False, channel)


def tune(source: Any, sink: Any, center_freq: float) -> None:
    """UHD would clip a frequency to the device's range without a word."""
    asked_hz = checks.number("center_freq", center_freq)
    channels = [(end, each) for end in (source, sink) for each in range(_channel_count(end))]
    for end, channel in channels:
        span = end.get_freq_range(channel)
        # UHD's range includes the digital shift, and so reaches below 0 Hz on an X310.
        lowest_hz = max(span.start(), end.get_samp_rate() / 2)
        if not lowest_hz <= asked_hz <= span.stop():
            raise InputError(
                f"a carrier of {asked_hz:g} Hz is beyond the device's range of "
                f"{lowest_hz / 1e6:g} to {span.stop() / 1e6:g} MHz; give it in Hz"
            )
    for end, channel in channels:
        end.set_center_freq(asked_hz, channel)
        if abs((actual_hz := end.get_center_freq(channel)) - asked_hz) > _TUNING_TOLERANCE_HZ:
            raise InputError(f"the device tunes to {actual_hz:.10g} Hz, and not {asked_hz:.10g}")


def set_gains(end: Any, name: str, gains_db: Gains) -> None:
    """UHD would clip a gain to the range without a word, and so might send at full power."""
    count = _channel_count(end)
    each_db = list(gains_db) if isinstance(gains_db, Sequence) else [gains_db] * count
    if len(each_db) != count:
        raise InputError(f"{name} must be one gain, or one for each of the {count} channels")
    for channel, gain_db in enumerate(each_db):
        span = end.get_gain_range(channel)
        if not span.start() <= checks.number(name, gain_db) <= span.stop():
            raise InputError(
                f"{name} of {gain_db:g} dB is beyond the device's range of {span.start():g} to "
                f"{span.stop():g} dB"
            )
    for channel, gain_db in enumerate(each_db):
        end.set_gain(gain_db, channel)


def read_back(source: Any, sink: Any) -> dict[str, Any]:
    """What the device has really taken, on channel 0."""
    settings = {
        "device": source.get_usrp_info()["mboard_id"],
        "samp_rate": source.get_samp_rate(),
        "master_clock_hz": source.get_clock_rate(),
    }
    for side, end in (("tx", sink), ("rx", source)):
        settings[f"{side}_freq_hz"] = end.get_center_freq(0)
        settings[f"{side}_gain_db"] = end.get_gain(0)
        settings[f"{side}_bandwidth_hz"] = end.get_bandwidth(0)
        settings[f"{side}_antenna"] = end.get_antenna(0)
    return settings


def _check_rate(rate: float, asked_rate: float) -> None:
    if abs(rate / asked_rate - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"the USRP gives {rate:.10g} samples a second, not {asked_rate:.10g}; choose a rate "
            "that divides its master clock, or add master_clock_rate=... to its arguments"
        )


def _channel_count(end: Any) -> int:
    return max(end.input_signature().max_streams(), end.output_signature().max_streams())


def _b2x0_clock(present_hz: float, samp_rate: float, channels: int) -> float:
    highest_hz, ratio = _B2X0_CLOCK_HZ / channels, present_hz / samp_rate
    if samp_rate > highest_hz:
        raise InputError(f"with {channels} channels a B2x0 gives at most {highest_hz / 1e6:g} MS/s")
    if present_hz <= highest_hz and abs(ratio - round(ratio)) < _RATE_TOLERANCE * ratio:
        return present_hz
    return samp_rate * 2 ** math.floor(math.log2(highest_hz / samp_rate))


class SourceWatch(threading.Thread):
    """Starts a source again that gives nothing: one that missed its start time never streams.

    Args:
        on_loss: Is told if the device no longer answers.
    """

    def __init__(
        self, source: Any, start_time: float, log: gr.logger, on_loss: Callable[[InputError], None]
    ) -> None:
        super().__init__(name="fdgfdm source watch", daemon=True)
        self._source, self._start_time, self._log, self._on_loss = source, start_time, log, on_loss
        self.stopping = threading.Event()

    def run(self) -> None:
        try:
            self._watch()
        except RuntimeError as error:
            cause = str(error).removeprefix("RuntimeError: ")
            self._on_loss(InputError(f"the USRP no longer answers: {cause}"))

    def _watch(self) -> None:
        source, count = self._source, 0
        silent_since: float | None = self._start_time
        while not self.stopping.wait(_POLL_S):
            if count != (count := source.nitems_written(0)):
                silent_since = None
                continue
            now = source.get_time_now().get_real_secs()
            if silent_since is None:
                silent_since = now
            elif now > silent_since + _SILENCE_S:
                # Another poll, as after a stall of the whole host the samples are about to come.
                if self.stopping.wait(_POLL_S):
                    return
                if count == source.nitems_written(0):
                    silent_since = self._restart()

    def _restart(self) -> float:
        from gnuradio import uhd

        self._log.warn(
            "the USRP missed its start time, or has stopped receiving; starting it again"
        )
        self._source.issue_stream_cmd(uhd.stream_cmd(uhd.STREAM_MODE_STOP_CONTINUOUS))
        start_time = self._source.get_time_now().get_real_secs() + _RESTART_S
        command = uhd.stream_cmd(uhd.STREAM_MODE_START_CONTINUOUS)
        command.stream_now, command.time_spec = False, uhd.time_spec(start_time)
        self._source.issue_stream_cmd(command)
        return start_time
