"""fdgfdm.budget"""

from dataclasses import dataclass, field, replace
from typing import Any

from ..analysis.budget import Budget, Setup, power_budget
from ..analysis.rates import (
    Rates,
    farthest_paying,
    link_obstacle,
    link_rates,
    rates_against_distance,
)
from ..dsp import InputError
from ..files.toml_documents import check_keys
from .tables import Table, row_of, table_of


@dataclass(frozen=True)
class BudgetResult(Budget):
    """The levels of an `analysis.Budget`, and the rates that the link should carry.

    Attributes:
        setup: What it was worked out for.
        rates: At the set-up's distance. Its `full_duplex`, `half_duplex` and `auto` each have a
            `mode`, and the payload's `bits_per_sample` and `throughput_bps` each way.
        rates_by_distance: The same in steps of 1 dB of path loss, until the far end is lost.
        full_duplex_pays_to_m: The farthest of those at which full duplex carries more, or None.
        obstacle: Why the link cannot start at any distance, and so has no rate; or None.
    """

    setup: Setup = field(repr=False)
    rates: Rates
    rates_by_distance: list[Rates] = field(repr=False)
    full_duplex_pays_to_m: float | None
    obstacle: str | None = None

    def row(self) -> dict[str, Any]:
        """The set-up, the single figures and the rates, as one row of a table."""
        figures = {name: x for name, x in row_of(self).items() if not name.startswith("rates_")}
        return row_of(self.setup) | figures | row_of(self.rates)

    def rates_table(self) -> Table:
        """`rates_by_distance` as a structured array, with a row for each `distance_m`."""
        return table_of([row_of(rates) for rates in self.rates_by_distance])


def budget(setup: Setup | None = None, **changes: Any) -> BudgetResult:
    """Works out a set-up's levels in dBm, its safety, and its rates in full and half duplex.

    The figures are the makers' or assumed; none has been checked on hardware.

    Args:
        setup: By default a B210 at 0 dBm and 2.4 GHz, with 40 dB of isolation, over 10 m.
        changes: Any of `analysis.Setup`'s fields, such as `distance_m`.
    """
    setup = setup or Setup()
    check_keys("a set-up", changes, tuple(vars(setup)))
    setup = replace(setup, **changes)
    if not setup.reference and setup.reference_loss_db != Setup.reference_loss_db:
        raise InputError("reference_loss_db has no effect without reference")
    curve = rates_against_distance(setup)
    paying = farthest_paying(curve)
    return BudgetResult(
        **vars(power_budget(setup)),
        setup=setup,
        rates=link_rates(setup),
        rates_by_distance=curve,
        full_duplex_pays_to_m=paying.distance_m if paying else None,
        obstacle=link_obstacle(setup),
    )
