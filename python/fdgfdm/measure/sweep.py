"""fdgfdm.sweep"""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from ..dsp import InputError, Scenario, Waveform
from ..dsp.modem.waveform import checked_waveform
from ..dsp.sim.scenario import checked_scenario
from ..files.access import PathLike, check_output
from ..files.journal import journal_for
from ..files.scenario_file import overlay, without_levels
from ..files.sweep_file import Study, parse_values
from ..files.tables import write_csv
from .sweeps import grid
from .sweeps.workers import in_this_process, workers_for
from .tables import Table, table_of

_PRESET_KEYS = ("preset", "r_db", "center_freq")


def sweep(
    command: str,
    waveform: Waveform | None = None,
    scenario: Scenario | None = None,
    *,
    vary: Mapping[Any, Iterable[Any] | str],
    workers: int | None = None,
    scheduler: str | None = None,
    output: PathLike | None = None,
    progress: Callable[[float], None] = lambda share: None,
    **settings: Any,
) -> Table:
    """Runs "analyze", "simulate" or "link" at every point of a grid.

    Args:
        waveform: What stays fixed; by default the published one, with a prefix to suit.
        scenario: The same. To vary `r_db`, leave it out and give `preset` by name.
        vary: Each setting's values: a list, an array, or text such as "0:0.5:0.1". A tuple of
            settings takes a list of tuples, and so varies them together.
        workers: Processes; by default one a core. A sweep that is given a class of yours runs in
            the calling process, since no other could import it from a notebook.
        scheduler: The address of a Dask cluster to run on instead.
        output: A .csv file to write. With one, a sweep computes no point that an earlier run has.
        progress: Is called with the share that is done, from 0 to 1.
        settings: Fixed values of the command's options, or of the waveform's and the scenario's.

    Returns:
        A structured array with a row a point, the last key varying fastest, and the columns of
        the command's CSV. `table["sir_db"]` is a column, and `pandas.DataFrame(table)` takes it
        whole. A figure that does not exist is NaN.
    """
    points = grid.plan(_study(command, waveform, scenario, vary, settings))
    pool = workers_for(workers, scheduler, warnings.warn)
    if scheduler is None and any(callable(x) for point in points for x in point.options.values()):
        pool = in_this_process
    with journal_for(check_output(output, [".csv"])) if output else nullcontext() as journal:
        rows = grid.run(points, pool, journal, progress)
        if output:
            write_csv(output, rows)
    return table_of(rows)


def _study(
    command: str,
    waveform: Waveform | None,
    scenario: Scenario | None,
    vary: Mapping[Any, Iterable[Any] | str],
    settings: Mapping[str, Any],
) -> Study:
    if not isinstance(vary, Mapping) or not vary:
        raise InputError('nothing varies; give one like vary={"cfo": [0, 0.1, 0.2]}')
    names = (key if isinstance(key, str) else ",".join(key) for key in vary)
    study = Study(
        command, {}, {n: _listed(n, x) for n, x in zip(names, vary.values(), strict=True)}
    )
    varied = study.varied_keys
    if both := sorted(settings.keys() & varied):
        raise InputError(f"{both[0]} is both fixed and varied; take one out")
    fixed = {} if waveform is None else checked_waveform(waveform).settings()
    if scenario is not None:
        if moot := [key for key in _PRESET_KEYS if key in varied or key in settings]:
            raise InputError(
                f'{moot[0]} would not change a finished scenario; give preset="NAME" in its place'
            )
        fixed |= checked_scenario(scenario).settings()
    firsts = {key: study.values_of(key)[0] for key in varied}
    fixed = without_levels(fixed, {**settings, **firsts})
    return Study(command, overlay(fixed, settings), study.vary, [*settings, *varied])


def _listed(key: str, values: Iterable[Any] | str) -> list[Any]:
    if isinstance(values, str):
        return parse_values(values)
    if not isinstance(values, Iterable):
        raise InputError(f"{key} must vary over a list of values, not {values!r}")
    return [value.item() if isinstance(value, np.generic) else value for value in values]
