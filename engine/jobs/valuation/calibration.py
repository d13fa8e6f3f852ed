"""Models fitted to the chain."""

from contextlib import suppress
from dataclasses import replace

from engine.base.errors import InputError
from engine.base.progress import each
from engine.calibration.fit import Calibration, fit_model, tidied
from engine.calibration.sample import choose_sample
from engine.calibration.term_structure import too_short
from engine.market.state import Market
from engine.models import MODELS
from engine.models.base import Model
from engine.models.hull_white import HullWhite
from engine.models.local_vol import LocalVol
from engine.resolve.contract import resolve_contract
from engine.resolve.market import market_of
from engine.scenario.scenario import Scenario

__all__ = ["Calibration", "all_calibrated", "calibrated", "market_notes"]


def calibrated(scenario: Scenario, model: Model | None = None, *, tidy: bool = False) -> Calibration:
    """The scenario's model, or `model`, fitted to the chain. `tidy` rounds the parameters to the digits that matter."""
    market = market_of(scenario)
    sample = choose_sample(market, scenario.calibration, scenario.hedge.root)
    fit = fit_model(model or scenario.model, sample, scenario.calibration)
    last = sample.offered[-1] if getattr(fit.model, "vol_curve", None) else sample.slices[-1].series
    fit = replace(fit, warnings=(*too_short(last, _term(scenario, market)), *fit.warnings))
    return tidied(fit, sample) if tidy else fit


def all_calibrated(scenario: Scenario) -> list[Calibration]:
    """Every kind of model fitted, starting from the scenario's own where it has one.

    Hull-White is left out unless it is the scenario's, as the chain says nothing of its rates.
    """
    usual = {kind: model.example() for kind, model in MODELS.items() if model is not HullWhite}
    models = usual | {model.kind: model for model in (LocalVol(surface="market"), scenario.model)}
    return list(each(list(models.values()), lambda model: calibrated(scenario, model, tidy=True)))


def market_notes(scenario: Scenario) -> tuple[str, ...]:
    return market_of(scenario).notes


def _term(scenario: Scenario, market: Market) -> float | None:
    """The contract's term in years, if there is a sound contract."""
    with suppress(InputError):  # a fit does not need the contract
        if scenario.contract is not None:
            return resolve_contract(scenario, scenario.contract, market).schedule.times[-1]
    return None
