"""The strategies' profits."""

from engine.api.result import Result
from engine.files.exports.trials import profits_export
from engine.jobs.hedging.backtest import backtested
from engine.scenario.scenario import Scenario


def backtest(scenario: Scenario) -> Result:
    """Each strategy's final profit, with every path in the table "profits"."""
    result = backtested(scenario)
    strategies = {
        name: {"mean": each.mean, "std": each.std, "cvar_99": each.cvar_99, "costs": each.mean_cost}
        for name, each in result.strategies.items()
    }
    figures = {"premium": result.premium, "paths": result.paths, "years": result.years, "counts": result.counts}
    figures |= {"strategies": strategies, "notes": [*result.notes, result.risks]}
    return Result(figures, {"profits": profits_export(result)})
