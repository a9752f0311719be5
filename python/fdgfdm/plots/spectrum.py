"""The plot of `fdgfdm spectrum`: the PSD, and the CCDF of the instantaneous power."""

from collections.abc import Mapping

import numpy as np

from ..analysis.emission import PAPR_PROBABILITY
from ..files.access import PathLike
from ..measure.spectrum import Emission, Mask
from .style import curve_style, new_figure, save_figure

_FLOOR_DB = -100


def plot_spectrum(
    path: PathLike, curves: Mapping[str, Emission], channel_hz: float, mask: Mask
) -> None:
    figure, (densities, peaks) = new_figure(2, width_in=12, height_in=4.4)
    densities.get_gridspec().set_width_ratios((1.7, 1))
    for index, (name, each) in enumerate(curves.items()):
        style = curve_style(index, marker="", label=f"{name}: ACLR {each.aclr_db:.1f} dB")
        densities.plot(each.frequencies_hz / 1e6, each.psd_db, **style | {"linewidth": 0.9})
        shown = each.papr_ccdf > 0
        style["label"] = f"{name}: {each.papr_db:.1f} dB"
        peaks.semilogy(each.papr_levels_db[shown], each.papr_ccdf[shown], **style)
    reach_mhz = (
        min(1.5 * channel_hz, max(each.frequencies_hz[-1] for each in curves.values())) / 1e6
    )
    densities.axvspan(-channel_hz / 2e6, channel_hz / 2e6, color="grey", alpha=0.1, label="channel")
    if mask:
        offsets_hz, levels_db = np.transpose(sorted(mask))
        offsets_mhz = np.append(offsets_hz / 1e6, max(reach_mhz, offsets_hz[-1] / 1e6))
        for side, label in ((1, "mask"), (-1, None)):
            densities.plot(side * offsets_mhz, [*levels_db, levels_db[-1]], "k", label=label)
    lowest_db = max(
        min(float(np.quantile(each.psd_db, 0.02)) for each in curves.values()), _FLOOR_DB
    )
    densities.set(xlim=(-reach_mhz, reach_mhz), ylim=(lowest_db - 5, None))
    densities.set(title="Power spectral density", xlabel="Frequency (MHz)")
    densities.set(ylabel="Against the channel's mean (dB)")
    densities.legend(frameon=False, fontsize="small", loc="lower left")
    peaks.set(title="PAPR", xlabel="Power over the mean (dB)", ylabel="Share of samples above it")
    peaks.set(ylim=(PAPR_PROBABILITY / 10, 1))
    peaks.legend(frameon=False, fontsize="small", loc="lower left")
    save_figure(figure, path)
