"""The one description of a simulated channel: the radios' faults, and the paths between them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core import checks
from ..core.arrays import from_db
from ..core.checks import InputError
from . import paths
from .amplifier import DISTORTION_RANGE_DB
from .fading import MAX_DOPPLER
from .hardware import MAX_CLOCK_PPM, MAX_LOOP_DELAY
from .impairments import MAX_IMAGE_RIPPLE_DB
from .oscillator import DEFAULT_PLL_BANDWIDTH_HZ, Levels, Oscillator
from .paths import FIXED, Path, PathsSetting

_RELEASED_FIELDS = 12  # those of version 1 of the files
# A named profile's level, unless one is given: that of the published scenario's first taps.
_NAMED_LEVELS_DB = {"si": -30.0, "desired": -50.0}


class _Implied(float):
    """A default that gives way to other settings, as the same number would not if it were given."""


class _Inherited(tuple[float, ...]):
    """A scenario's own profile. `dataclasses.replace` hands it on, and new paths may replace it."""


_PUBLISHED_LINEWIDTH_HZ = _Implied(10)


class Propagation(NamedTuple):
    """One of the two channels, however it was given."""

    profile_db: tuple[float, ...]
    paths: tuple[Path, ...]
    """Empty if the scenario gives only the profile, and says nothing of its fading."""
    doppler_hz: float


@dataclass(frozen=True, repr=False)
class Scenario:
    """What a full-duplex node is up against. The defaults are the published scenario.

    Levels in dB are on the scale of the profiles, where a symbol of unit energy is sent at 0 dB.
    From `si_paths` on, None means none. docs/channels.md has the models.

    Args:
        samp_rate: Samples a second.
        linewidth_hz: Each oscillator's free-running linewidth, as a half-width at 3 dB. With a
            mask, a PLL or spurs, to which it adds, it defaults to 0.
        cfo: The carrier offset, in subcarrier spacings.
        image_db: Each mixer's image power over its direct power; -inf for none.
        noise_db: The noise power a sample; -inf for none.
        symbol_energy: The mean energy of both nodes' symbols.
        si_profile_db: The self-interference's tap powers after ALC, for delays 0, 1, 2...
        desired_profile_db: The far end's tap powers.
        rx_linewidth_hz: The RX oscillator's linewidth, if it differs from the TX oscillator's.
        rx_image_db: The RX mixer's image level, if it differs from the TX mixer's.
        desired_cfo: The far end's carrier offset, if it differs from the self-interference's.
        shared_oscillator: Whether one oscillator drives both mixers.
        phase_noise_mask: Each oscillator's, as (Hz, dBc/Hz) pairs; see `Oscillator`.
        pll_rms_deg: Each oscillator's rms phase, as a first-order PLL.
        pll_bandwidth_hz: That PLL's bandwidth.
        spurs: Each oscillator's, as (Hz, dBc) pairs.
        si_paths: In place of the profile, which then holds them on their nearest samples: a name
            or a list, as for `Multipath`. The first path is fixed unless it has a K-factor.
            A profile that is given as well replaces them.
        desired_paths: The same for the far end, whose first path fades like the others.
        si_level_db: The total power to which the SI's paths or taps are scaled.
        desired_level_db: The same for the far end.
        delay_spread_ns: The rms delay spread of a TDL profile.
        doppler_hz: The far end's greatest Doppler shift. It makes a profile's taps fade too.
        si_doppler_hz: The same for the SI's echoes: all but its first path or tap.
        k_factor_db: Makes the far end's first path or tap Rician, and the others Rayleigh.
        desired_cfo_hz: A further offset of the far end's carrier. Node b sees the opposite.
        image_ripple_db: By how much each image varies across the band, from peak to peak.
        lo_leakage_db: The transmitter's carrier, relative to its signal.
        distortion_db: The amplifier's, relative to its signal.
        rx_iip3_db: The receiver's third-order intercept.
        dc_offset: The receiver's, as an amplitude: 0.01 is -40 dB.
        converter_noise_db: Each DAC's and ADC's, relative to the mean power that it converts.
        converter_filters: Whether amplifiers and paths act in continuous time, between
            interpolation and decimation filters. These add 32 samples of delay.
        loop_delay: Samples from the own stream to the TX mixer.
        clock_ppm: By how much the far end's sample clock is slower. Node b sees the opposite.
        far_delay: Samples by which the far end's stream is late.
        far_faults: Whether the far end's transmitter has its faults. If not, it is perfect.
        node_b: The settings in which node b differs from node a, by name.
    """

    samp_rate: float = 15.36e6
    linewidth_hz: float = _PUBLISHED_LINEWIDTH_HZ
    cfo: float = 0.2
    image_db: float = -37.5
    noise_db: float = -math.inf
    symbol_energy: float = 1.0
    si_profile_db: tuple[float, ...] = (-30.0, -65.0, -70.0, -math.inf, -75.0)
    desired_profile_db: tuple[float, ...] = (-50.0, -75.0, -80.0, -85.0, -90.0)
    rx_linewidth_hz: float | None = None
    rx_image_db: float | None = None
    desired_cfo: float | None = None
    shared_oscillator: bool = False
    phase_noise_mask: Levels = ()
    pll_rms_deg: float = 0.0
    pll_bandwidth_hz: float = DEFAULT_PLL_BANDWIDTH_HZ
    spurs: Levels = ()
    si_paths: PathsSetting = ()
    desired_paths: PathsSetting = ()
    si_level_db: float | None = None
    desired_level_db: float | None = None
    delay_spread_ns: float = paths.DEFAULT_DELAY_SPREAD_NS
    doppler_hz: float | None = None
    si_doppler_hz: float | None = None
    k_factor_db: float | None = None
    desired_cfo_hz: float = 0.0
    image_ripple_db: float = 0.0
    lo_leakage_db: float | None = None
    distortion_db: float | None = None
    rx_iip3_db: float | None = None
    dc_offset: complex | None = None
    converter_noise_db: float | None = None
    converter_filters: bool = False
    loop_delay: float | None = None
    clock_ppm: float | None = None
    far_delay: float | None = None
    far_faults: bool = False
    node_b: Mapping[str, Any] | tuple[tuple[str, Any], ...] = ()

    def __post_init__(self) -> None:
        checked = vars(self)
        locked = self._oscillator(0)
        checked.update(
            phase_noise_mask=locked.mask,
            pll_rms_deg=locked.pll_rms_deg,
            pll_bandwidth_hz=locked.pll_bandwidth_hz,
            spurs=locked.spurs,
        )
        if isinstance(self.linewidth_hz, _Implied) and locked.has_stationary_part:
            checked["linewidth_hz"] = 0
        for names, check in _checks(checks.positive("samp_rate", self.samp_rate)).items():
            for name in names.split():
                if checked[name] is not None or getattr(Scenario, name) is not None:
                    checked[name] = check(name, checked[name])
        if self.shared_oscillator and len(set(self.linewidths_hz)) > 1:
            raise InputError("a shared oscillator has one linewidth; leave rx_linewidth_hz out")
        for link in _NAMED_LEVELS_DB:
            checked[f"{link}_profile_db"] = _Inherited(self._checked_profile(link))
        checked["node_b"] = self._checked_node_b()

    def __repr__(self) -> str:
        return f"Scenario({', '.join(f'{k}={v!r}' for k, v in self.settings().items())})"

    def settings(self) -> dict[str, Any]:
        """The arguments that would construct it: the first twelve, and any others that are set."""
        implied = [f"{link}_profile_db" for link in _NAMED_LEVELS_DB if vars(self)[f"{link}_paths"]]
        return {
            field.name: dict(value) if field.name == "node_b" else value
            for index, field in enumerate(fields(self))
            if (value := getattr(self, field.name)) != field.default or index < _RELEASED_FIELDS
            if field.name not in implied
        }

    def with_defaults(self, **defaults: Any) -> "Scenario":
        """With these in the place of settings that are None."""
        return replace(self, **{k: v for k, v in defaults.items() if getattr(self, k) is None})

    def for_both_nodes(self, **settings: Any) -> "Scenario":
        """With those of these that are not None, also where node b had its own."""
        given = {name: value for name, value in settings.items() if value is not None}
        return replace(
            self, **given, node_b={k: v for k, v in dict(self.node_b).items() if k not in given}
        )

    @property
    def nodes(self) -> tuple["Scenario", "Scenario"]:
        """What node a has and sees, and what node b does."""
        opposite = {key: -x for key in ("clock_ppm", "desired_cfo_hz") if (x := getattr(self, key))}
        if self.desired_cfo is not None:  # what the two carriers differ by changes its sign
            opposite["desired_cfo"] = (
                self.cfo - self.desired_cfo + dict(self.node_b).get("cfo", self.cfo)
            )
        return replace(self, node_b=()), replace(self, **opposite | dict(self.node_b), node_b=())

    @property
    def oscillators(self) -> tuple[Oscillator, Oscillator]:
        """The TX and the RX `Oscillator`."""
        return self._oscillator(self.linewidths_hz[0]), self._oscillator(self.linewidths_hz[1])

    @property
    def si_power(self) -> float:
        """The SI's mean power in a sample, with every subcarrier and subsymbol in use."""
        return self.symbol_energy * float(from_db(self.si_profile_db).sum())

    @property
    def desired_power(self) -> float:
        """The far end's mean power in a sample, linear, with every symbol in use."""
        return self.symbol_energy * float(from_db(self.desired_profile_db).sum())

    @property
    def linewidths_hz(self) -> tuple[float, float]:
        """The TX and the RX oscillator's half-widths, in Hz."""
        return _pair(self.linewidth_hz, self.rx_linewidth_hz)

    @property
    def images_db(self) -> tuple[float, float]:
        """The TX and the RX mixer's image, over the signal, in dB."""
        return _pair(self.image_db, self.rx_image_db)

    @property
    def cfos(self) -> tuple[float, float]:
        """The SI's and the far end's carrier offsets, in subcarrier spacings."""
        return _pair(self.cfo, self.desired_cfo)

    @property
    def channel_len(self) -> int:
        """The taps of the longer profile, and one for each mixer if the images have a ripple."""
        longer = max(len(self.si_profile_db), len(self.desired_profile_db))
        return longer + 2 * (self.image_ripple_db > 0)

    @property
    def path_delays(self) -> NDArray[np.intp]:
        """The delays, in samples, at which either channel has power."""
        profiles = (self.si_profile_db, self.desired_profile_db)
        return np.union1d(*(np.flatnonzero(np.isfinite(profile)) for profile in profiles))

    @property
    def responses_len(self) -> int:
        """The vector length of the simulated front end's `responses` stream."""
        return 3 * self.channel_len

    def propagation(self, link: str) -> Propagation:
        """The channel of one link, "si" or "desired": its paths and how they fade."""
        given, profile_db = getattr(self, f"{link}_paths"), getattr(self, f"{link}_profile_db")
        level_db = getattr(self, f"{link}_level_db")
        doppler_hz, first = self.si_doppler_hz, FIXED
        if link == "desired":
            doppler_hz, first = self.doppler_hz, self.k_factor_db  # type: ignore[assignment]
        if isinstance(given, str) and level_db is None:
            level_db = _NAMED_LEVELS_DB[link]
        if not given and (doppler_hz is not None or (link == "desired" and first is not None)):
            taps = [tap for tap in enumerate(profile_db) if tap[1] > -math.inf]
            given = tuple((1e9 * delay / self.samp_rate, power_db) for delay, power_db in taps)
        found = paths.resolve(given, self.delay_spread_ns, level_db, first) if given else ()
        return Propagation(profile_db, tuple(found), doppler_hz or 0.0)

    def _oscillator(self, linewidth_hz: float) -> Oscillator:
        return Oscillator(
            linewidth_hz, self.phase_noise_mask, self.pll_rms_deg, self.pll_bandwidth_hz, self.spurs
        )

    def _checked_profile(self, link: str) -> tuple[float, ...]:
        name = f"{link}_profile_db"
        given = getattr(self, name)
        profile_db = checks.profile_db(name, given)
        if not isinstance(given, _Inherited) and profile_db != getattr(Scenario, name):
            vars(self)[f"{link}_paths"] = ()
        if not getattr(self, f"{link}_paths"):
            return paths.scaled_to(profile_db, getattr(self, f"{link}_level_db"))
        delays_ns, powers_db, _ = zip(*self.propagation(link).paths, strict=True)
        delays = [delay_ns * 1e-9 * self.samp_rate for delay_ns in delays_ns]
        try:
            return tuple(paths.on_nearest_samples(delays, powers_db))
        except InputError as error:
            raise InputError(f"{link}_paths: {error}") from None

    def _checked_node_b(self) -> tuple[tuple[str, Any], ...]:
        try:
            given = dict(() if self.node_b is None else self.node_b)
        except (TypeError, ValueError):
            raise InputError("node_b must map settings' names to values") from None
        own = {field.name for field in fields(self)} - {"samp_rate", "symbol_energy", "node_b"}
        for key, value in given.items():
            if key not in own:
                raise InputError(f"node_b: {key!r} is not a setting in which two nodes can differ")
            if value is None:
                raise InputError(f"node_b: {key} needs a value; a level of -inf means none")
        try:
            other = replace(self, **given, node_b=()) if given else self
        except InputError as error:
            raise InputError(f"node_b: {error}") from None
        values = ((key, getattr(other, key)) for key in sorted(given))
        return tuple((key, tuple(x) if isinstance(x, _Inherited) else x) for key, x in values)


def checked_scenario(scenario: Scenario) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario must be an fdgfdm.Scenario, not {scenario!r}")
    return scenario


def _checks(samp_rate: float) -> dict[str, Callable[[str, Any], Any]]:
    """By the names of the fields that each is for."""

    def between(low: float, high: float) -> Callable[[str, Any], float]:
        return partial(checks.number, low=low, high=high)

    def distortion(name: str, value: float) -> float:
        return value if value == -math.inf else checks.number(name, value, *DISTORTION_RANGE_DB)

    return {
        "samp_rate delay_spread_ns": checks.positive,
        "linewidth_hz rx_linewidth_hz": between(0, samp_rate),
        "cfo desired_cfo": checks.number,
        "image_db rx_image_db noise_db si_level_db desired_level_db": checks.level_db,
        "lo_leakage_db converter_noise_db": checks.level_db,
        "symbol_energy": between(1e-12, 1e12),
        "shared_oscillator converter_filters far_faults": checks.flag,
        "si_paths desired_paths": paths.checked_paths,
        "doppler_hz si_doppler_hz": between(0, MAX_DOPPLER * samp_rate),
        "k_factor_db": paths.checked_k_factor,
        "desired_cfo_hz": between(-samp_rate / 2, samp_rate / 2),
        "image_ripple_db": between(0, MAX_IMAGE_RIPPLE_DB),
        "distortion_db": distortion,
        "rx_iip3_db": between(-checks.MAX_LEVEL_DB, checks.MAX_LEVEL_DB),
        "dc_offset": _checked_complex,
        "loop_delay far_delay": between(0, MAX_LOOP_DELAY),
        "clock_ppm": between(-MAX_CLOCK_PPM, MAX_CLOCK_PPM),
    }


def _checked_complex(name: str, value: Any) -> complex:
    """A number, or as a file holds one, its real and imaginary parts."""
    is_pair = isinstance(value, list | tuple) and len(value) == 2
    parts = value if is_pair else (getattr(value, "real", value), getattr(value, "imag", 0))
    real, imag = (checks.number(name, part) for part in parts)
    return complex(real, imag) if imag else real


def _pair(first: float, second: float | None) -> tuple[float, float]:
    return first, first if second is None else second
