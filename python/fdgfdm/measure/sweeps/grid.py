"""Runs a command at every point of a grid. A result depends only on its point's settings."""

import hashlib
import itertools
import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...dsp import InputError, Scenario, Waveform
from ...dsp.core import checks
from ...dsp.sim.front_end import warn_of_what_is_left_out
from ...dsp.sim.idle import refuse_idle
from ...files.idle import idle_in
from ...files.journal import Journal, Result
from ...files.plugins import file_behind
from ...files.scenario_file import SCENARIO_KEYS, WAVEFORM_KEYS, from_settings, overlay
from ...files.sweep_file import MAX_POINTS, Study
from ...files.toml_documents import check_keys
from . import fingerprint
from .targets import TARGETS, Options


@dataclass(frozen=True, eq=False)
class Point:
    """All that a worker needs: it reads no file, but for the modules of the user's stages."""

    command: str
    waveform: Waveform
    scenario: Scenario
    options: Options
    varied: dict[str, Any]
    sources: str = field(default_factory=fingerprint.of_sources)

    @cached_property
    def key(self) -> str:
        """The same for points that must give the same result."""
        options = {name: _identity(value) for name, value in self.options.items()}
        identity = (fingerprint.of_build(), self.command, self.waveform, self.scenario, options)
        return hashlib.sha256(repr(identity).encode()).hexdigest()[:32]


def _identity(option: Any) -> Any:
    if isinstance(option, np.ndarray):
        return hashlib.sha256(option.tobytes()).hexdigest()
    if isinstance(option, str) and (path := file_behind(option)):
        return option, fingerprint.of_files([path])
    # Two classes can have one name, as when a notebook's cell is run again.
    return (option, id(option)) if callable(option) else option


Workers = Callable[[Sequence[Point]], Generator[tuple[Point, Result], None, None]]
"""Measures points, and gives each with its result, once, as it finishes."""


def plan(study: Study) -> list[Point]:
    """Every point, with the last key varying fastest. A bad one is refused before any runs."""
    target = TARGETS[checks.choice("the command of a sweep", study.command, TARGETS)]
    known = ("waveform", *WAVEFORM_KEYS, *SCENARIO_KEYS, *target.options)
    check_keys(f"a sweep of {study.command}", [*study.settings, *study.varied_keys], known)
    if twice := [key for key in study.varied_keys if study.varied_keys.count(key) > 1]:
        raise InputError(f"{twice[0]} is varied twice; take one out")
    for key, values in study.vary.items():
        if not values:
            raise InputError(f"{key} is varied over no values")
    if (count := math.prod(map(len, study.vary.values()))) > MAX_POINTS:
        raise InputError(f"the grid has {count} points, and the limit is {MAX_POINTS}")

    points, asked = [], list(study.asked)
    waveforms: dict[Waveform, Waveform] = {}  # shared, since each keeps its pulse's taps
    for chosen in itertools.product(*study.axes()):
        varied = {key: value for each in chosen for key, value in each.items()}
        settings = overlay(target.options, study.settings, varied)
        with _at(varied):
            waveform, scenario = from_settings(settings, framed=study.command == "link")
            waveform = waveforms.setdefault(waveform, waveform)
            options = {key: settings[key] for key in target.options}
            if asked:
                idle = idle_in(study.command, settings, waveform, scenario)
                asked = [key for key in asked if key in idle]
            if study.command != "link":
                warn_of_what_is_left_out(scenario)
            options = target.prepare(waveform, scenario, options)
        points.append(Point(study.command, waveform, scenario, options, varied))
    if asked:
        refuse_idle(idle, asked)
    return points


def measure(point: Point) -> Result:
    """What a worker does."""
    if point.sources != fingerprint.of_sources():
        raise InputError("a worker has another fdgfdm than this one; install the same on all")
    with _at(point.varied):
        return TARGETS[point.command].measure(point.waveform, point.scenario, point.options)


def run(
    points: Sequence[Point],
    workers: Workers,
    journal: Journal | None,
    progress: Callable[[float], None] = lambda share: None,
) -> list[Result]:
    """A row for each point, in their order. Measures only those that the journal lacks."""
    distinct = {point.key: point for point in points}
    results = dict(journal.results) if journal else {}
    missing = [point for key, point in distinct.items() if key not in results]
    done = len(distinct) - len(missing)
    progress(done / len(distinct))
    if missing:
        with closing(workers(missing)) as finished:
            for point, result in finished:
                results[point.key] = result
                if journal:
                    journal.record(point.key, result)
                done += 1
                progress(done / len(distinct))
    return [point.varied | results[point.key] for point in points]


def describe(varied: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in varied.items())


@contextmanager
def _at(varied: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"at {describe(varied)}: {error}" if varied else str(error)) from None
