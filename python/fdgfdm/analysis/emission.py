"""A signal's spectrum and its peaks, measured as its samples come."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..dsp.core.arrays import NO_SAMPLES, TINY, Real, Samples, power, ratio_db, to_db

PAPR_PROBABILITY = 1e-4
PAPR_LEVELS_DB: Real = np.linspace(0, 40, 801)

_OCCUPIED_SHARE = 0.99
# The window's side lobes lie over 100 dB down.
_KAISER_BETA = 14


class Spectrum:
    """Welch's average. Frequencies are in cycles a sample, from the lowest.

    Args:
        bins: The length of a segment. Each overlaps the last by three quarters.
    """

    def __init__(self, bins: int) -> None:
        self._window = np.kaiser(bins, _KAISER_BETA).astype(np.float32)
        self._sum, self.segments, self._rest = np.zeros(bins), 0, NO_SAMPLES
        self.frequencies: Real = fft.fftshift(fft.fftfreq(bins))

    def add(self, samples: Samples) -> None:
        joined, bins = np.concatenate([self._rest, samples]), len(self._window)
        hop = max(bins // 4, 1)
        if count := max((len(joined) - bins) // hop + 1, 0):
            segments = sliding_window_view(joined, bins)[::hop] * self._window
            self._sum += power(fft.fft(segments)).sum(axis=0)
        self.segments += count
        self._rest = joined[count * hop :]

    @property
    def densities(self) -> Real:
        """Scaled so that a white signal reads as its power."""
        return fft.fftshift(self._sum) / (max(self.segments, 1) * power(self._window).sum())

    @property
    def levels_db(self) -> Real:
        return to_db(self.densities)

    def power_between(self, low: float, high: float) -> float:
        """There is none beyond half the sample rate."""
        reaches = np.clip(np.subtract.outer([high, low], self._edges[:-1]) * len(self._sum), 0, 1)
        return float((reaches[0] - reaches[1]) @ self.densities) / len(self._sum)

    def aclr_db(self, width: float) -> float:
        """The power in a channel around DC, over that in the stronger of its two neighbours."""
        below, inside, above = (
            self.power_between((n - 0.5) * width, (n + 0.5) * width) for n in (-1, 0, 1)
        )
        return ratio_db(inside, max(below, above))

    def occupied_width(self) -> float:
        """Of the band that leaves 0.5% of the power on either side (ITU-R SM.328)."""
        below = np.append(0, np.cumsum(self.densities))
        shares = np.array([1 - _OCCUPIED_SHARE, 1 + _OCCUPIED_SHARE]) / 2
        low, high = np.interp(shares * below[-1], below, self._edges)
        return float(high - low)

    def mask_margin_db(self, mask: Sequence[tuple[float, float]], width: float) -> float:
        """The least by which it stays under a mask, from the mask's first offset outwards.

        The mask's points are offsets either way, each with a level in dB against the mean density
        in a channel of this width.
        """
        offsets, levels_db = np.transpose(mask)
        distances, usual = (
            np.abs(self.frequencies),
            self.power_between(-width / 2, width / 2) / width,
        )
        margins_db = np.interp(distances, offsets, levels_db) - to_db(self.densities / usual + TINY)
        return float(margins_db[distances >= offsets[0]].min(initial=np.inf))

    @property
    def _edges(self) -> Real:
        return np.append(self.frequencies, 2 * self.frequencies[-1] - self.frequencies[-2]) - (
            0.5 / len(self._sum)
        )


class Peaks:
    """The distribution of the instantaneous power.

    Args:
        mean_power: Roughly the samples', which sets the range of the histogram.
    """

    def __init__(self, mean_power: float) -> None:
        self._edges = mean_power * 10 ** (np.linspace(-10, 50, 6001) / 10)
        self._counts, self._energy = np.zeros(len(self._edges) + 1), 0.0

    def add(self, samples: Samples) -> None:
        powers = power(samples)
        places = np.clip(np.ceil(100 * to_db(powers / self._edges[0] + TINY)), 0, len(self._edges))
        self._counts += np.bincount(places.astype(int), minlength=len(self._counts))
        self._energy += float(powers.sum())

    def ccdf(self) -> Real:
        """The share of the samples that exceed the mean power by each of `PAPR_LEVELS_DB`."""
        return np.interp(PAPR_LEVELS_DB, *self._shares_above())

    def papr_db(self) -> float:
        """The power over the mean that one sample in 10,000 exceeds."""
        levels_db, shares = self._shares_above()
        return float(levels_db[np.argmax(shares <= PAPR_PROBABILITY)])

    def _shares_above(self) -> tuple[Real, Real]:
        total = self._counts.sum()
        return to_db(self._edges * total / self._energy), 1 - self._counts.cumsum()[:-1] / total
