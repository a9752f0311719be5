"""A B210, and an X310 with two UBX boards. docs/hardware.md gives the figures' sources."""

from dataclasses import dataclass

PACKET_LEN = 2040
"""Samples in a packet between the host and the device."""

ISOLATION_DB = 40.0
"""From TX/RX to RX2, where the scenario's SI is at 0 dB."""

# All assumed.
MAX_OUTPUT_DBM, NOISE_FIGURE_DB, CONVERTER_NOISE_DBFS, DC_OFFSET = 20.0, 8.0, -80.0, 0.02
PLL_RMS_DEG = 0.37


@dataclass(frozen=True)
class Model:
    name: str
    is_rfnoc: bool
    """Whether it has the X310's streamers, fixed clock and oscillator for each channel."""
    clocks_hz: tuple[float, ...]
    """The master clock at the start, and any other that it can have. A B210's moves freely."""
    max_decimation: int
    subdevices: tuple[str, str]
    carrier_range_hz: tuple[float, float]
    bandwidth_range_hz: tuple[float, float]
    tx_range_db: float
    rx_range_db: float
    gain_steps_db: tuple[float, float]
    """TX and RX."""
    usual_gains_db: tuple[float, float]
    """Those that bring-up finds through the isolation. At this TX gain the scenario holds."""
    full_scale_dbm: float
    """At the input, with an RX gain of 0. Assumed."""
    tx_depth: int
    rx_depth: int


B210 = Model(
    "B210",
    is_rfnoc=False,
    clocks_hz=(16e6,),
    max_decimation=512,
    subdevices=("A:A", "A:B"),
    carrier_range_hz=(50e6, 6e9),
    bandwidth_range_hz=(200e3, 56e6),
    tx_range_db=89.75,
    rx_range_db=76,
    gain_steps_db=(0.25, 1),
    usual_gains_db=(80, 39),
    full_scale_dbm=15,
    tx_depth=55_000,
    rx_depth=180_000,
)
X310 = Model(
    "X310",
    is_rfnoc=True,
    clocks_hz=(200e6, 184.32e6),
    max_decimation=1024,
    subdevices=("A:0", "B:0"),
    carrier_range_hz=(10e6, 6e9),
    bandwidth_range_hz=(160e6, 160e6),
    tx_range_db=31.5,
    rx_range_db=31.5,
    gain_steps_db=(0.5, 0.5),
    usual_gains_db=(25, 30),
    full_scale_dbm=10,
    tx_depth=131_000,
    rx_depth=625_000,
)
MODELS = {"b210": B210, "x310": X310}
