"""Write the tables of docs/backtest.md. Those of the replays need the vendors' files."""

from engine import api
from engine.jobs.hedging.backtest import backtested
from tests import cases
from tests.backtest.trials import MODEL_PRICES, REAL_HISTORY, REAL_QUARTERS, TREASURY
from tests.tools.docs import fill, markdown_table

_FIGURES = ("Strategy", "Mean", "Standard deviation", "99% shortfall", "Residual risk")
_COSTS = {"futures_cost": 2e-4, "option_cost": 0.02, "swap_cost": 5e-5}
_WEEKLY = {"swap_days": 5, "top_up_days": 5, "delta_swap_days": 5}
# Each hedge's strategy and intervals.
_ROLLS = {
    "None": ("unhedged", {}),
    "Strip and swaps, held": ("strip_swaps", {}),
    "Strip, with swaps resized weekly": ("strip_swaps", {"swap_days": 5, "delta_swap_days": 1}),
    "Strip, with swaps and futures resized weekly": ("strip_swaps", _WEEKLY),
    "Delta hedge: futures daily, swaps held": ("delta_swaps", {}),
    "Delta hedge: futures daily, swaps weekly": ("delta_swaps", _WEEKLY),
    "Delta hedge: futures and swaps daily": ("delta_swaps", {"swap_days": 5, "delta_swap_days": 1}),
}


def _scenario(settings, periods):
    return cases.scenario(fund=100.0, withdrawal=100 / periods, periods=periods, sections={"backtest": settings})


def _rows(settings):
    result = api.backtest(_scenario(settings, 20))
    for name, found in result["strategies"].items():
        mean, *others = (f"{found[key]:.3f}" for key in ("mean", "std", "cvar_99"))
        noise = "" if "history" in settings else f" ± {found['std'] / result['paths'] ** 0.5:.1g}"
        left = found["std"] / result["strategies"]["unhedged"]["std"]
        yield name.capitalize().replace("_", " and "), mean + noise, *others, f"{left:.1%}"


def simulated():
    rows = []
    for name, generator in {"Black-Scholes": None, "Merton": cases.MERTON, "Heston": cases.HESTON}.items():
        settings = {"paths": 10_000, "world": generator}
        with_costs = api.backtest(_scenario(settings | _COSTS, 20))["strategies"].values()
        rows += [(name, *row, f"{found['mean']:.3f}") for row, found in zip(_rows(settings), with_costs, strict=True)]
    return ("Generator", *_FIGURES, "Mean with costs"), rows


def _over_the_quarters(market):
    """For each of `_ROLLS`: the residual risk, the worst loss and the mean profit."""
    results = {}
    for strategy, intervals in _ROLLS.values():
        scenario = _scenario(REAL_QUARTERS | market | intervals, 80)
        if scenario not in results:
            results[scenario] = backtested(scenario)
        outcome = results[scenario].strategies[strategy]
        yield f"{results[scenario].risk_left(outcome):.1%}", f"{-outcome.profits.min():.2f}", f"{outcome.mean:.2f}"


def rolled():
    both = zip(_ROLLS, _over_the_quarters(MODEL_PRICES), _over_the_quarters(REAL_HISTORY | _COSTS), strict=True)
    headings = ("Hedge", "Model prices: risk", "Worst loss", "Mean", "VIX and costs: risk", "Worst loss", "Mean")
    return headings, [(name, *ideal, *real) for name, ideal, real in both]


def replayed():
    real_rates = REAL_HISTORY | {"curve_history": TREASURY}
    runs = {
        "Flat 2%": list(_rows(REAL_HISTORY)),
        "Treasury": list(_rows(real_rates)),
        "Treasury, weekly, with costs": list(_rows(real_rates | _WEEKLY | _COSTS))[-2:],
    }
    return ("Run", *_FIGURES), [(run, *row) for run, rows in runs.items() for row in rows]


if __name__ == "__main__":
    tables = [simulated]
    if cases.DATA.is_dir():
        tables += [rolled, replayed]
    for table in tables:
        fill("backtest.md", table.__name__, markdown_table(*table()))
