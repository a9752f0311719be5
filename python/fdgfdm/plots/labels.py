"""Settings and results in words and units, for axes and legends."""

# By the last word of a key.
_UNITS = {
    "db": "dB",
    "dbm": "dBm",
    "hz": "Hz",
    "ms": "ms",
    "ns": "ns",
    "deg": "degrees",
    "ppm": "ppm",
    "bps": "bit/s",
    "len": "samples",
}
_ACRONYMS = "ADC ALC CFO CSI DC DLC FEC IQ LO MMSE PAPR PLL RX SI SINR SIR SNR TX"
_SPELLINGS = {word.lower(): word for word in _ACRONYMS.split()}
_SPELLINGS |= {"cdlc": "C-DLC", "ebn0": "Eb/N0", "doppler": "Doppler"}
# Where the key's own words do not say it.
_NAMED = {
    "ber": ("Bit error rate", ""),
    "ser": ("Symbol error rate", ""),
    "symbol_error_rate": ("Symbol error rate with no fading", ""),
    "oob_emission_db": ("Out-of-band emission", "dB"),
    "spectral_efficiency_bps_hz": ("Spectral efficiency", "bit/s/Hz"),
    "packet_loss": ("Packet loss rate", ""),
    "packet_bytes": ("Packet size", "bytes"),
    "samp_rate": ("Sample rate", "samples/s"),
    "cfo": ("CFO", "subcarriers"),
    "desired_cfo": ("Far end's CFO", "subcarriers"),
    "loop_delay": ("Loop delay", "samples"),
    "far_delay": ("Far end's delay", "samples"),
    "clock_ppm": ("Clock offset", "ppm"),
    "cp_len": ("Cyclic prefix", "samples"),
    "image_db": ("Image level", "dB"),
    "rolloff": ("Roll-off", ""),
    "rx_filter": ("Receive filter", ""),
    "residual_si_alc_db": ("Residual SI after ALC", "dB"),
    "residual_si_dlc_db": ("Residual SI after DLC", "dB"),
    "residual_si_cdlc_db": ("Residual SI after C-DLC", "dB"),
}


def axis_label(key: str) -> str:
    """`linewidth_hz` gives "Linewidth (Hz)"."""
    words, unit = _words_and_unit(key)
    return f"{words} ({unit})" if unit else words


def legend_label(settings: dict[str, object]) -> str:
    """`{"linewidth_hz": 10}` gives "Linewidth: 10 Hz"."""
    named = ((*_words_and_unit(key), value) for key, value in settings.items())
    return ", ".join(f"{words}: {value} {unit}".rstrip() for words, unit, value in named)


def _words_and_unit(key: str) -> tuple[str, str]:
    if key in _NAMED:
        return _NAMED[key]
    parts = key.split("_")
    unit = _UNITS[parts.pop()] if len(parts) > 1 and parts[-1] in _UNITS else ""
    words = " ".join(_SPELLINGS.get(part, part) for part in parts)
    return words[0].upper() + words[1:], unit
