"""fdgfdm.spectrum"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..analysis.comparison import ofdm_on_same_block
from ..analysis.emission import PAPR_LEVELS_DB, Peaks, Spectrum
from ..dsp import Amplifier, InputError, Scenario, Transmitter, Waveform
from ..dsp.core import checks
from ..dsp.core.arrays import TINY, Real, Samples, power, random_stream, to_db
from ..dsp.modem.waveform import checked_waveform
from ..dsp.phy.modes import DEFAULT_CODE_RATE
from ..dsp.sim.fading import Interpolator
from ..dsp.sim.scenario import checked_scenario
from ..files.recordings import PIECE_SAMPLES, Recording, Source, as_recording
from .tables import row_of

MIN_SAMPLES = 1024

# Fifth-order products of a signal that fills the band do not fold back onto its neighbours.
_OVERSAMPLING = 4
_MOST_BINS, _LEAST_SEGMENTS = 4096, 8
_FRAME_SAMPLES, _PACKET_BYTES, _GAP_SAMPLES = 1 << 19, 1500, 256

Mask = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Emission:
    """Of a signal at one point of a transmitter.

    Attributes:
        aclr_db: The power in the channel over that in the stronger neighbouring one.
        occupied_hz: The bandwidth that holds 99% of the power.
        papr_db: The power over the mean that one sample in 10,000 exceeds, oversampled 4 times.
        mask_margin_db: The least by which it stays under the mask, or None without one.
        frequencies_hz, psd_db: The power spectral density, against its mean in the channel.
        papr_levels_db, papr_ccdf: The share of the samples that exceed the mean by each level.
    """

    aclr_db: float
    occupied_hz: float
    papr_db: float
    mask_margin_db: float | None
    frequencies_hz: Real = field(repr=False, compare=False)
    psd_db: Real = field(repr=False, compare=False)
    papr_levels_db: Real = field(repr=False, compare=False)
    papr_ccdf: Real = field(repr=False, compare=False)


@dataclass(frozen=True)
class SpectrumResult(Emission):
    """The `Emission` before any amplifier, and more.

    Attributes:
        amplified: After the scenario's amplifier, or None if that has no `distortion_db`.
        bits_per_sample: The payload of the link's frames; None for a recording.
        ofdm: The same for frames of OFDM with the same block length, band, prefix and window.
    """

    samp_rate: float
    channel_hz: float
    amplified: Emission | None
    bits_per_sample: float | None = None
    ofdm: "SpectrumResult | None" = None

    def row(self) -> dict[str, Any]:
        """The single figures, as one row of a table."""
        return row_of(self)


def spectrum(
    source: Source | Waveform,
    scenario: Scenario | None = None,
    *,
    samp_rate: float | None = None,
    channel_hz: float | None = None,
    mask: Mask = (),
    modulation: str = "16qam",
    code_rate: str | None = DEFAULT_CODE_RATE,
    node: str = "a",
) -> SpectrumResult:
    """Measures the PSD, the ACLR, the occupied bandwidth and the PAPR.

    Args:
        source: A recording's path, its samples, or a waveform: for the link's frames, with gaps.
        scenario: Its amplifier and its sample rate count.
        samp_rate: In place of the recording's own, or the scenario's.
        channel_hz: The width of the channel around DC, and of each neighbour. For a waveform it
            defaults to the band that its subcarriers span.
        mask: Pairs of an offset in Hz and a level in dB against the channel's mean density.
        modulation, code_rate, node: Of the frames.
    """
    distortion_db = None if scenario is None else checked_scenario(scenario).distortion_db
    recording = None if isinstance(source, Waveform) else as_recording("source", source)
    if samp_rate is None and recording and recording.samp_rate:
        samp_rate = recording.samp_rate
    elif samp_rate is None and (scenario or not recording):
        samp_rate = (scenario or Scenario()).samp_rate
    if samp_rate is None or (recording and channel_hz is None):
        raise InputError("a recording needs channel_hz, and samp_rate unless it states its own")
    rate = checks.positive("samp_rate", samp_rate)
    if recording:
        assert channel_hz is not None
        return _Meter(rate, channel_hz, mask, distortion_db).measure(recording)

    assert isinstance(source, Waveform)
    sender = Transmitter(checked_waveform(source), node, modulation, code_rate=code_rate)
    waveform = sender.format.waveform
    if channel_hz is None:
        centres = np.abs(np.fft.fftfreq(waveform.subcarriers)[waveform.subcarrier_indices])
        channel_hz = rate * min(2 * centres.max() + 1 / waveform.subcarriers, 1)
    meter = _Meter(rate, channel_hz, mask, distortion_db)
    result, (ofdm, _) = meter.measure_frames(sender), ofdm_on_same_block(waveform, Scenario())
    rival = Transmitter(ofdm, node, modulation, code_rate=code_rate)
    return replace(result, ofdm=meter.measure_frames(rival))


class _Meter:
    def __init__(
        self, samp_rate: float, channel_hz: float, mask: Mask, distortion_db: float | None
    ) -> None:
        self._rate, self._distortion_db = samp_rate, distortion_db
        self._channel_hz = checks.positive("channel_hz", channel_hz)
        if self._channel_hz >= samp_rate:
            raise InputError(
                f"a channel of {self._channel_hz:g} Hz leaves nothing of its neighbours in "
                f"{samp_rate:g} samples a second; give a narrower channel_hz"
            )
        if any(len(point) != 2 for point in mask):
            raise InputError("each point of a mask is an offset in Hz and a level in dB")
        self._mask = sorted(
            (checks.number("a mask's offset", hz, 0), checks.number("a mask's level", db))
            for hz, db in mask
        )

    def measure_frames(self, sender: Transmitter) -> SpectrumResult:
        """Each is followed by a gap, so that its edges count."""
        random, count = random_stream(0, "spectrum"), sender.packets_per_frame(_PACKET_BYTES)
        length = sender.frame_len(_PACKET_BYTES, count)
        frames = [
            np.pad(sender.process(random.bytes(_PACKET_BYTES) for _ in range(count)), _GAP_SAMPLES)
            for _ in range(max(_FRAME_SAMPLES // length, _LEAST_SEGMENTS))
        ]
        result = self.measure(as_recording("the frames", np.concatenate(frames)))
        return replace(result, bits_per_sample=8 * _PACKET_BYTES * count / length)

    def measure(self, recording: Recording) -> SpectrumResult:
        if len(recording) < MIN_SAMPLES:
            raise InputError(f"{recording.name} has {len(recording)} samples; give {MIN_SAMPLES}")
        energy = count = 0.0
        for piece in _pieces(recording):
            energy, count = energy + power(piece).sum(), count + np.count_nonzero(piece)
        if not energy:
            raise InputError(f"{recording.name} is silent, so it has no spectrum")
        # Exact silence is left out of the mean power, and of the peaks' distribution.
        scale, amplifier = (count / energy) ** 0.5, self._amplifier()
        bins = min(1 << (len(recording) // _LEAST_SEGMENTS).bit_length(), _MOST_BINS)
        before, after = (Spectrum(bins), Peaks(1)), (Spectrum(_OVERSAMPLING * bins), Peaks(1))
        interpolator = Interpolator(_OVERSAMPLING)
        for piece in _pieces(recording):
            before[0].add(scaled := (piece.astype(complex) * scale).astype(np.complex64))
            fine = interpolator.process(scaled).T.ravel()
            before[1].add(fine[fine != 0])
            if amplifier:
                after[0].add(fine := amplifier.process(fine))
                after[1].add(fine[fine != 0])
        return SpectrumResult(
            **vars(self._emission(*before, self._rate)),
            samp_rate=self._rate,
            channel_hz=self._channel_hz,
            amplified=self._emission(*after, _OVERSAMPLING * self._rate) if amplifier else None,
        )

    def _amplifier(self) -> Amplifier | None:
        if self._distortion_db in (None, -np.inf):
            return None
        (amplifier := Amplifier()).set_distortion(self._distortion_db)
        return amplifier

    def _emission(self, found: Spectrum, peaks: Peaks, rate: float) -> Emission:
        width, mask = self._channel_hz / rate, [(hz / rate, db) for hz, db in self._mask]
        usual = found.power_between(-width / 2, width / 2) / width + TINY
        return Emission(
            aclr_db=found.aclr_db(width),
            occupied_hz=rate * found.occupied_width(),
            papr_db=peaks.papr_db(),
            mask_margin_db=found.mask_margin_db(mask, width) if mask else None,
            frequencies_hz=rate * found.frequencies,
            psd_db=to_db(found.densities / usual + TINY),
            papr_levels_db=PAPR_LEVELS_DB,
            papr_ccdf=peaks.ccdf(),
        )


def _pieces(recording: Recording) -> Iterator[Samples]:
    for start in range(0, len(recording), PIECE_SAMPLES):
        yield recording.read(start, start + PIECE_SAMPLES)
