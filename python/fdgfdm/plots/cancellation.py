"""The plot of `fdgfdm cancel`: spectra before and after, and convergence."""

import numpy as np

from ..analysis.emission import Spectrum
from ..dsp.core.arrays import Samples, power, to_db
from ..files.access import PathLike
from ..measure.scoring import SPECTRUM_BINS, Score
from .style import curve_style, new_figure, save_figure


def plot_cancellation(
    path: PathLike,
    scores: dict[str, Score],
    picked: str,
    noise: Samples | None,
    samp_rate: float | None,
) -> None:
    figure, (spectra, time) = new_figure(2, width_in=11.5, height_in=4.2)
    frequencies = Spectrum(SPECTRUM_BINS).frequencies * (samp_rate / 1e6 if samp_rate else 1)
    score = scores[picked]
    received_db = score.levels_db[0]
    positions = (np.arange(len(received_db)) + 0.5) * score.run_len
    spectra.plot(frequencies, score.received_spectrum.levels_db, color="black", label="received")
    time.plot(positions, received_db, color="black", linewidth=1)
    for index, (name, each) in enumerate(scores.items()):
        # Staggered, since curves that coincide would hide each other's markers.
        style = curve_style(index, markevery=(0.2 * index / len(scores), 0.2))
        style |= {"linewidth": 1.6 if name == picked else 0.8, "zorder": 2 + (name == picked)}
        label = f"{name}, {each.cancellation_db:.1f} dB"
        spectra.plot(frequencies, each.residual_spectrum.levels_db, label=label, **style)
        time.plot(positions, each.levels_db[1], **style)
    if noise is not None:
        floor = Spectrum(SPECTRUM_BINS)
        floor.add(noise)
        spectra.plot(frequencies, floor.levels_db, "--", color="grey", label="noise")
        time.axhline(to_db(power(noise).mean()), linestyle="--", color="grey")
    time.axvspan(
        0, score.scored.start, color="grey", alpha=0.12, linewidth=0, label="training part"
    )

    spectra.set(
        title="Spectra of the scored part",
        xlabel="Frequency (MHz)" if samp_rate else "Frequency (cycles a sample)",
        ylabel="Power (dB)",
    )
    time.set(title="Convergence", xlabel="Time (samples)", ylabel="Power (dB)")
    time.locator_params(axis="x", nbins=5)
    figure.legend(loc="center left", bbox_to_anchor=(0.78, 0.5), frameon=False, handlelength=3.5)
    figure.get_layout_engine().set(rect=(0, 0, 0.78, 1))
    save_figure(figure, path)
