"""What the receiver knows of the self-interference between two batches. Both are immutable."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ..core.signals import Signal
from .delay_search import Echo
from .guard_band import GuardBand
from .model import Aliases, SiModel
from .moving_echoes import EchoModes, EchoTrack
from .phase_smoother import PhaseSpectrum
from .rx_mixer import RxMixer

# Until it is measured, the phase noise is taken for a common PLL's.
_USUAL_POLE, _USUAL_VARIANCE = 0.9, 1e-4


@dataclass(frozen=True, eq=False)
class SiEstimate:
    """All that the learner publishes. What has not been measured yet is None.

    Attributes:
        mixer: It stands in for the model's own DC and RX image.
        aliases: Kept apart from the model, whose fits must not see them.
        step_variance: Of the slow phase, in squared radians a sample.
    """

    mixer: RxMixer | None = None
    model: SiModel | None = None
    spectrum: PhaseSpectrum = PhaseSpectrum(0.0, 0.0, 0.0)  # noqa: RUF009 (a tuple)
    aliases: Aliases | None = None
    guard: GuardBand | None = None
    modes: EchoModes | None = None
    step_variance: float = math.inf

    @classmethod
    def around(cls, model: SiModel) -> "SiEstimate":
        spectrum = PhaseSpectrum(_USUAL_POLE, _USUAL_VARIANCE, model.si_rms**2)
        mixer = RxMixer(model.dc * model.si_rms, model.rx_image)
        return cls(mixer, replace(model, aliases=None), spectrum, model.aliases)

    @cached_property
    def alias_signal(self) -> Signal | None:
        has_cascade = self.model and self.model.cascade
        return self.aliases.of(self.model) if self.aliases and self.model and has_cascade else None

    @property
    def echo(self) -> Echo | None:
        return Echo(self.model.delay, self.model.frequency) if self.model else None

    def whole_model(self, frequency: float) -> SiModel:
        """With the RX mixer, the aliases and this carrier offset in it."""
        assert self.model
        assert self.mixer
        dc, rx_image = self.mixer.dc / self.model.si_rms, self.mixer.image
        aliases = self.aliases if self.alias_signal else None
        return replace(self.model, dc=dc, rx_image=rx_image, frequency=frequency, aliases=aliases)


class SiTracks(NamedTuple):
    """What each batch's passes hand to the next batch's.

    Attributes:
        frequency: The echo's carrier offset, in radians a sample.
        estimate: The one against which `echoes` were followed.
        echoes_until, tones_until: Before these positions, every pass follows them.
        power: The echo's, when it was last heard.
    """

    frequency: float = 0.0
    estimate: SiEstimate | None = None
    echoes: EchoTrack | None = None
    echoes_until: int = 0
    tones_until: int = 0
    power: float = 0.0

    def echoes_for(self, estimate: SiEstimate) -> EchoTrack | None:
        old = self.estimate
        holds = old and old.model is estimate.model and old.modes is estimate.modes
        return self.echoes if holds else None

    def after_skip(self, samples: int) -> "SiTracks":
        """Samples that were not looked at do not show that an impairment has gone."""
        return self._replace(
            echoes_until=self.echoes_until + samples, tones_until=self.tones_until + samples
        )

    def with_findings_of(self, older: "SiTracks") -> "SiTracks":
        """Another path may find an impairment in a batch after later ones have been begun."""
        return self._replace(
            echoes_until=max(self.echoes_until, older.echoes_until),
            tones_until=max(self.tones_until, older.tones_until),
        )
