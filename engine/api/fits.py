"""A model fitted to the chain."""

from engine.api.result import Result
from engine.files.store.scenarios import as_table
from engine.jobs.valuation.calibration import calibrated, market_notes
from engine.scenario.scenario import Scenario


def calibrate(scenario: Scenario) -> Result:
    """Fit the scenario's kind of model to its chain. `flagged` says that the first notes doubt the fit."""
    fit = calibrated(scenario)
    return Result(
        {
            "model": as_table(fit.model),
            "rmse_vol": fit.rmse_vol,
            "quotes_used": fit.quotes_used,
            "quotes_dropped": fit.quotes_dropped,
            "flagged": bool(fit.warnings),
            "notes": [*fit.warnings, *fit.notes, *market_notes(scenario)],
        }
    )
