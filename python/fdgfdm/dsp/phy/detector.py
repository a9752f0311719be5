"""The built-in detectors."""

import numpy as np
from numpy.typing import ArrayLike

from ... import _kernels
from ..core import checks
from ..core.arrays import Complex, Floats, Samples, power, ratio_db
from ..modem.modulation import Demodulator, Modulator, demodulator_kernel
from ..modem.rx_filters import rx_filter_taps
from .frame_format import FrameFormat
from .stages import ReceivedBlocks, SoftSymbols

DETECTORS = ("mmse", "zf")

# Bounds the gain in a deep fade, and in the bins where the signal has next to no power.
_REGULARISATION = 1e-4
# Where the ZF filter raises the noise by less than this, the MMSE filter has nothing to gain.
_HARMLESS_NOISE_GAIN = 1.05
_SNR_STEP_DB, _SNR_RANGE_DB = 5, (-10, 40)


class LinearDetector:
    """A turbo equaliser: cancels the prior's signal, weighs each bin, and applies a filter.

    Args:
        kind: "zf" divides each bin by the response H, and inverts the modulator. "mmse" weighs a
            bin by H* / (|H|^2 + noise / the prior's variance), and uses the MMSE filter; the bias
            of both is taken out. A receive filter's taps follow the same weights.
    """

    def __init__(self, frame_format: FrameFormat, kind: str | ArrayLike = "mmse") -> None:
        self._format = frame_format
        name = kind if isinstance(kind, str) else None
        if name not in (*DETECTORS, None):
            raise checks.InputError(f'detector must be a class, "mmse", "zf" or taps, not {name!r}')
        taps = rx_filter_taps(frame_format.waveform, "zf" if name else kind)
        self._is_mmse, self._usual = name != "zf", taps
        self._adapts = name == "mmse" and power(taps).sum(axis=-1).max() > _HARMLESS_NOISE_GAIN
        self._kernels: dict[int | None, _kernels.LinearDetector] = {}

    def detect(self, blocks: ReceivedBlocks, prior: SoftSymbols | None) -> tuple[Samples, Floats]:
        snr_db = self._snr_db(blocks, prior) if self._adapts else None
        if snr_db not in self._kernels:
            waveform = self._format.waveform
            taps = self._usual if snr_db is None else rx_filter_taps(waveform, "mmse", snr_db)
            self._kernels[snr_db] = self._kernel(taps)
        kernel = self._kernels[snr_db]
        return kernel.detect(blocks.frame, blocks.spectra, blocks.responses, blocks.noise, prior)

    def _snr_db(self, blocks: ReceivedBlocks, prior: SoftSymbols | None) -> int:
        """Of what is unknown of the symbols, to the nearest step."""
        gain = np.average(power(blocks.responses[0]), weights=self._format.density)
        unknown = 1 if prior is None else prior.variances.mean()
        snr_db = np.nan_to_num(ratio_db(float(gain * unknown), float(np.median(blocks.noise))))
        return round(np.clip(snr_db, *_SNR_RANGE_DB) / _SNR_STEP_DB) * _SNR_STEP_DB

    def _kernel(self, taps: Complex) -> _kernels.LinearDetector:
        """The filter's gain and leakage come from sending one symbol on each subsymbol in use."""
        bare, density = self._format.bare_waveform, self._format.density
        used = self._format.waveform.subsymbol_indices
        units = np.zeros((len(used), *bare.grid_shape), np.complex64)
        units[np.arange(len(used)), used, 0] = 1
        got = Demodulator(bare, taps).process(Modulator(bare).process(units))
        got = got.reshape(units.shape)[:, used]
        gains = np.ones(bare.subsymbols, complex)
        gains[used] = got[..., 0].diagonal()
        if not np.all(np.abs(gains) > 1e-6 * np.linalg.norm(taps)):
            raise checks.InputError("the detector's taps do not pass this waveform's pulse")
        taps = taps / (gains[:, None] if taps.ndim > 1 else gains[used].mean())
        leakage = max(power(got / gains[used, None]).sum() / len(used) - 1, 0)
        return _kernels.LinearDetector(
            demodulator_kernel(bare, taps),
            power(taps).sum(axis=-1).max(),
            leakage * (leakage > 1e-5),
            self._is_mmse,
            (density / density.sum()).astype(np.complex64),
            (_REGULARISATION / (density / density.max() + 1e-6)).astype(np.complex64),
        )
