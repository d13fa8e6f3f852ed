"""Policies that the kernel does not value, each by the single-contract pricer.

They are optimal policyholders, all policies under a model with a second factor, and the few that need a very fine grid.
"""

from dataclasses import dataclass, replace

import numpy as np

from engine.base.arrays import Floats
from engine.book.ladder import INDEX, SENSITIVITIES, BookLadders
from engine.book.seriatim.measures import Request
from engine.hedging.liability.shock import Shock
from engine.hedging.replication.target import Target, contract_target
from engine.pricing.greeks.key_rates import key_rates_of
from engine.pricing.greeks.moves import guarantee_after
from engine.pricing.greeks.vegas import parallel_vega
from engine.pricing.grids.grid import Grid
from engine.pricing.recursion.backward import CLAIMS, FEES, Cover
from engine.pricing.recursion.rough import rough_grid
from engine.pricing.valuation import fee_value_of, value_of
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings

# A second factor makes each index level dear, so values are taken at fewer, crowded near the forward.
_LEVELS_WITH_SECOND_FACTOR = np.exp(0.08 * np.sinh(np.linspace(-4.62, 4.14, 439)))
_LEVELS_OF_RISK = np.exp(np.linspace(-1.2, 1.2, 193))  # sensitivities are smooth; the middle level is today's
_VOL_BUMP = 0.002


@dataclass(frozen=True, eq=False)
class Single:
    """One row of a book, as a contract."""

    setup: Setup
    fund: float
    count: float

    def under(self, shock: Shock) -> "Single":
        return replace(self, setup=shock.applied(self.setup))

    @property
    def levels(self) -> Floats:
        """Of the index, at which its values are taken."""
        return _LEVELS_WITH_SECOND_FACTOR if self.setup.has_second_factor else INDEX

    def ladder(self, levels: Floats, values: Floats) -> Floats:
        """The row's part in a ladder, from one policy's values at some index levels."""
        return self.count * np.interp(INDEX, levels, values)


def todays_ladder(single: Single, cover: Cover) -> Floats:
    """The row's value after an instant move to each of `INDEX`."""
    return single.ladder(single.levels, guarantee_after(single.setup, single.fund, single.levels, cover))


def add_figures(single: Single, request: Request, ladders: BookLadders) -> dict[str, float]:
    """Add the row to the ladders, and return one policy's `RESULTS` in money."""
    setup, fund = single.setup, single.fund
    _add_values(single, request, ladders)

    rough = rough_grid(setup, np.array([fund]))
    _add_risks(single, request, rough, ladders)
    of_claims = _sensitivities(single, CLAIMS, rough)
    of_hedged = _sensitivities(single, request.cover, rough) if request.net else of_claims
    ladders.sensitivities += [single.ladder(_LEVELS_OF_RISK, row) for row in of_claims]
    ladders.hedged_sensitivities += [single.ladder(_LEVELS_OF_RISK, row) for row in of_hedged]

    valuation = value_of(setup, fund, SimulationSettings())
    return {
        "value": valuation.value,
        "delta": valuation.delta,
        "gamma": valuation.gamma,
        "death_value": valuation.death_value,
        "fee_value": fee_value_of(setup, fund, SimulationSettings()),
        "error_estimate": valuation.error_estimate,
        **dict(zip(SENSITIVITIES, of_claims[:, len(_LEVELS_OF_RISK) // 2].tolist(), strict=True)),
    }


def _target(single: Single, years: float, cover: Cover, grid: Grid | None = None) -> tuple[Target, float]:
    """The value on a day, or on the next date if that is sooner, and what interest makes of 1 from then to the day."""
    setup = single.setup
    start = min(years, float(setup.times[1]))
    growth = float(setup.curve.discount(start) / setup.curve.discount(years))
    return contract_target(setup, single.fund, start, cover, grid=grid), growth


def _add_values(single: Single, request: Request, ladders: BookLadders) -> None:
    claims = todays_ladder(single, CLAIMS)
    income = todays_ladder(single, FEES) if single.setup.schedule.has_income else np.zeros(len(INDEX))
    ladders.claims += claims
    ladders.income += income

    levels = single.levels
    expiry = int(request.expiry_of(single.setup.times[1:2])[0])
    if expiry < 0:
        ladders.forward_only += claims + request.cover.fees * income
    else:
        target, _ = _target(single, float(request.expiries[expiry]), request.cover)
        ladders.at_expiries[expiry] += single.ladder(levels, target.owed(levels))
        ladders.unexplained_at_expiries[expiry] += single.ladder(levels, np.sqrt(target.unexplained(levels)))


def _add_risks(single: Single, request: Request, rough: Grid, ladders: BookLadders) -> None:
    """Add the value at the horizon, and what moves it besides the index."""
    levels = _LEVELS_OF_RISK
    target, growth = _target(single, request.horizon, request.cover)
    ladders.at_horizon += single.ladder(single.levels, growth * target.owed(single.levels))
    ladders.unexplained_at_horizon += single.ladder(levels, np.sqrt(target.unexplained(levels)))
    # The kernel's sign is that of the delta, which is negative for a guarantee.
    ladders.basis -= single.ladder(levels, np.sqrt(target.basis(levels) / request.horizon))

    def owed(shock: Shock) -> Floats:
        shocked, shocked_growth = _target(single.under(shock), request.horizon, request.cover, rough)
        return shocked_growth * shocked.owed(levels)

    calm = owed(Shock())
    ladders.changes += [single.ladder(levels, owed(shock) - calm) for shock in request.probes]


def _sensitivities(single: Single, cover: Cover, rough: Grid) -> Floats:
    """A row for each of `SENSITIVITIES`, and a column for each of `_LEVELS_OF_RISK`."""
    setup = single.setup
    funds = single.fund * _LEVELS_OF_RISK**setup.schedule.index_beta
    return np.vstack([key_rates_of(setup, funds, cover).T, parallel_vega(setup, rough, funds, cover, _VOL_BUMP)])
