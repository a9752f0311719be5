"""The receive filter that maximises the SIR."""

import numpy as np
from scipy import linalg

from ..dsp.arrays import Complex
from ..dsp.checks import InputError
from ..dsp.scenario import Scenario
from ..dsp.waveform import Waveform
from . import covariance

MAX_DESIGN_BLOCK_LEN = 2048
# Keeps the unwanted form positive definite when a perfect filter exists.
_LOADING = 1e-12


def design_filter(waveform: Waveform, scenario: Scenario) -> Complex:
    """The N taps, of unit energy, with the highest `sir_db` after C-DLC.

    Summed over all symbols, the wanted and the unwanted power are quadratic forms in the taps, and
    the best taps are their top generalised eigenvector.
    """
    paths = covariance.paths(waveform, scenario)
    size = waveform.block_len
    if size > MAX_DESIGN_BLOCK_LEN:
        raise InputError(
            f"design handles up to {MAX_DESIGN_BLOCK_LEN} subcarriers x subsymbols, not {size}"
        )
    wanted, unwanted = _quadratic_forms(waveform, paths)
    unwanted += np.eye(size) * (
        covariance.noise_power(scenario) * waveform.symbols_per_block
        + _LOADING * np.trace(wanted + unwanted).real / size
    )
    taps = linalg.eigh(wanted, unwanted, subset_by_index=[size - 1, size - 1])[1][:, 0].conj()
    return _normalised(waveform, scenario, taps)


def _quadratic_forms(waveform: Waveform, paths: list[covariance.Path]) -> tuple[Complex, Complex]:
    """Matrices C for which the power is the sum of f[n1] C[n1,n2] f*[n2]."""
    size, used = waveform.block_len, waveform.subsymbol_indices
    lag = np.subtract.outer(np.arange(size), np.arange(size))
    comb = covariance.subcarrier_sum(waveform)
    doubled_comb = comb[2 * np.arange(2 * size) % (2 * size)]
    subcarriers = waveform.grid_shape[1]
    pulses = waveform.shifted(waveform.pulse_taps)[used]

    def before_shift(matrix: Complex) -> Complex:
        """Summed over the subsymbols, each as the unshifted filter sees it."""
        shifts = (np.roll(matrix, -m * waveform.subcarriers, axis=(0, 1)) for m in used)
        return sum(shifts, np.zeros_like(matrix))

    wanted, cancelled, total = np.zeros((3, size, size), complex)
    for path in paths:
        delayed = np.roll(pulses, path.delay, axis=1)
        every = delayed.T @ delayed.conj()
        total += ((path.si_direct + path.desired_direct) * comb * comb.conj())[lag] * every
        total += ((path.si_image + path.desired_image) * comb.conj() ** 2)[lag] * every.conj()

        pulse = np.roll(waveform.pulse_taps, path.delay)
        same = np.outer(pulse, pulse.conj())
        wanted += subcarriers * before_shift(path.desired_direct[lag]) * same
        cancelled += subcarriers * before_shift(path.si_direct[lag]) * same
        cancelled += before_shift((path.si_image * doubled_comb.conj())[lag]) * same.conj()
    return wanted, before_shift(total) - cancelled - wanted


def _normalised(waveform: Waveform, scenario: Scenario, taps: Complex) -> Complex:
    """Of unit energy, and turned so that the wanted symbol's mean gain is real and positive.

    That is the gain in the first subsymbol: CFO turns each of the others further.
    """
    time = np.arange(waveform.block_len)
    turn = np.exp(2j * np.pi * scenario.cfos[1] * time / waveform.subcarriers)
    pulse = np.roll(waveform.pulse_taps, np.argmax(scenario.desired_profile_db))
    gain = waveform.shifted(taps * pulse)[waveform.subsymbol_indices[0]] @ turn
    return taps * np.exp(-1j * np.angle(gain)) / np.linalg.norm(taps)
