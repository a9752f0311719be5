"""The model's definitions, written out as plainly as possible, for the fast code to be held to."""

import numpy as np
from gnuradio.fdgfdm import Scenario, Waveform
from gnuradio.fdgfdm.analysis import design_filter
from scipy import linalg


def modulation_matrix(waveform, taps=None, sign=1):
    """Column (m, k) is taps_m[n] exp(sign j 2 pi k n / K), for the symbols in use."""
    K, M, n = waveform.subcarriers, waveform.subsymbols, np.arange(waveform.block_len)
    rows = np.broadcast_to(waveform.pulse_taps if taps is None else taps, (M, len(n)))
    columns = [
        np.roll(rows[m], m * K) * np.exp(sign * 2j * np.pi * k * n / K)
        for m in waveform.subsymbol_indices
        for k in waveform.subcarrier_indices
    ]
    return np.array(columns).T


def demodulation_matrix(waveform, taps):
    return modulation_matrix(waveform, taps, sign=-1).T


def _covariances(waveform, scenario, X):
    """What a sent covariance X becomes at the receiver, by the table in docs/model.md."""
    n = np.arange(waveform.block_len)
    lag = n[:, None] - n
    image_tx, image_rx = 10 ** (np.array(scenario.images_db) / 10)
    decay_tx, decay_rx = 2 * np.pi * np.array(scenario.linewidths_hz) / scenario.samp_rate
    r, r_far = (np.exp(2j * np.pi * cfo * lag / waveform.subcarriers) for cfo in scenario.cfos)

    def spread(profile_db, coherence):
        return scenario.symbol_energy * sum(
            10 ** (db / 10) * coherence(delay) * np.roll(X, delay, axis=(0, 1))
            for delay, db in enumerate(profile_db)
        )

    q_rx = np.exp(-decay_rx * abs(lag))
    q_both = q_rx * np.exp(-decay_tx * abs(lag))
    si = spread(
        scenario.si_profile_db,
        lambda delay: (
            np.maximum(q_both, np.exp(-2 * decay_tx * delay))
            if scenario.shared_oscillator
            else q_both
        ),
    )
    far = r_far * spread(scenario.desired_profile_db, lambda _: q_rx)
    return {
        "si": (r + image_tx * image_rx * r.conj()) * si,
        "si_image": (image_tx * r + image_rx * r.conj()) * si.conj(),
        "far": far,
        "far_image": image_rx * far.conj(),
    }


def dense_powers(waveform, scenario, taps):
    """Every part's power in every symbol, from N x N covariances."""
    A = modulation_matrix(waveform)
    every = _covariances(waveform, scenario, A @ A.conj().T)
    si = every["si"] + every["si_image"]
    noise = 10 ** (scenario.noise_db / 10) * (1 + 10 ** (scenario.images_db[1] / 10))
    powers = {}
    for a, v in zip(A.T, demodulation_matrix(waveform, taps), strict=True):
        own = _covariances(waveform, scenario, np.outer(a, a.conj()))
        parts = {
            "alc": si,
            "dlc": si - own["si"],
            "cdlc": si - own["si"] - own["si_image"],
            "wanted": own["far"],
            "interference": every["far"] - own["far"] + every["far_image"],
            "noise": noise * np.eye(len(a)),
        }
        for name, C in parts.items():
            powers.setdefault(name, []).append((v @ C @ v.conj()).real)
    return {name: np.reshape(values, waveform.grid_shape) for name, values in powers.items()}


def dense_optimum_db(waveform, scenario, per_subsymbol=False, canceller="cdlc"):
    """The highest `sir_db`, as the top generalised eigenvalue of two N x N matrices."""
    K, n = waveform.subcarriers, np.arange(waveform.block_len)
    lag = n[:, None] - n
    A = modulation_matrix(waveform)
    tones = np.exp(-2j * np.pi * np.outer(n, waveform.subcarrier_indices) / K)
    received = _covariances(waveform, scenario, A @ A.conj().T)
    everything = sum(received.values()) * (tones @ tones.conj().T)
    noise = 10 ** (scenario.noise_db / 10) * (1 + 10 ** (scenario.images_db[1] / 10))
    white = noise * tones.shape[1] + 1e-12 * np.trace(everything).real / len(n)

    forms = []
    for m in waveform.subsymbol_indices:
        pulse = np.roll(waveform.pulse_taps, m * K)
        # On subcarrier k the demodulator undoes the tone of a symbol, and doubles its image's.
        own = _covariances(waveform, scenario, np.outer(pulse, pulse.conj()))
        wanted = own["far"] * tones.shape[1]
        unwanted = everything - wanted + white * (lag == 0)
        if canceller != "alc":
            unwanted -= own["si"] * tones.shape[1]
        if canceller == "cdlc":
            unwanted -= own["si_image"] * (tones**2 @ (tones**2).conj().T)
        forms.append(np.roll([wanted, unwanted], -m * K, axis=(1, 2)))
        if not per_subsymbol:
            forms = [sum(forms)]
    top = [len(n) - 1] * 2
    return 10 * np.log10(np.mean([linalg.eigvalsh(*pair, subset_by_index=top) for pair in forms]))


# `sir_db` at a linewidth of 50 Hz, from a dense evaluation that shares no code with fdgfdm.
SIR_TABLE_DB = {
    (row, tenths / 10): sir_db
    for row, values in {
        "prototype": (8.666, -11.852, 8.635, -11.852, 8.626, -11.852),
        "per subsymbol": (8.835, 8.816, 8.802, 8.794, 8.792, 8.797),
        "ofdm": (11.134, -5.378, -11.589, -15.559, -18.752, -21.688),
        "ofdm optimal": (11.134, 11.128, 11.113, 11.093, 11.078, 11.072),
    }.items()
    for tenths, sir_db in enumerate(values)
}


def table_case(row, cfo):
    """The waveform, the scenario and the receive filter of one entry of the table."""
    waveform = Waveform.ofdm() if "ofdm" in row else Waveform()
    scenario = Scenario(linewidth_hz=50, cfo=cfo)
    taps = "mf" if row == "ofdm" else design_filter(waveform, scenario, row == "per subsymbol")
    return waveform, scenario, taps
