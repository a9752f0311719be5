"""The model's definitions, written out as plainly as possible, for the fast code to be held to."""

import numpy as np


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


def dense_powers(waveform, scenario, taps):
    """Every part's power in every symbol, from the N x N covariances of docs/model.md."""
    n = np.arange(waveform.block_len)
    lag = n[:, None] - n
    image_tx, image_rx = 10 ** (np.array(scenario.images_db) / 10)
    q_tx, q_rx = (
        np.exp(-2 * np.pi * linewidth * abs(lag) / scenario.samp_rate)
        for linewidth in scenario.linewidths_hz
    )
    r, r_far = (np.exp(2j * np.pi * cfo * lag / waveform.subcarriers) for cfo in scenario.cfos)

    def spread(X, profile_db):
        shifted = (10 ** (db / 10) * np.roll(X, i, axis=(0, 1)) for i, db in enumerate(profile_db))
        return scenario.symbol_energy * sum(shifted)

    def si(direct, image):
        return (q_tx * q_rx) * (
            (r + image_tx * image_rx * r.conj()) * spread(direct, scenario.si_profile_db)
            + (image_tx * r + image_rx * r.conj()) * spread(image, scenario.si_profile_db).conj()
        )

    def far(X):
        return q_rx * r_far * spread(X, scenario.desired_profile_db)

    A = modulation_matrix(waveform)
    R = A @ A.conj().T
    powers = {}
    for a, v in zip(A.T, demodulation_matrix(waveform, taps), strict=True):
        own = np.outer(a, a.conj())
        parts = {
            "alc": si(R, R),
            "dlc": si(R - own, R),
            "cdlc": si(R - own, R - own),
            "wanted": far(own),
            "interference": far(R - own) + image_rx * far(R).conj(),
            "noise": 10 ** (scenario.noise_db / 10) * (1 + image_rx) * np.eye(len(n)),
        }
        for name, C in parts.items():
            powers.setdefault(name, []).append((v @ C @ v.conj()).real)
    return {name: np.reshape(values, waveform.grid_shape) for name, values in powers.items()}
