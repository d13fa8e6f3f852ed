"""Write the tables of docs/backtest.md. That of the replay needs the vendors' files."""

from engine import api
from tests import cases
from tests.backtest.trials import REAL_HISTORY, TREASURY
from tests.tools.docs import fill, markdown_table

_FIGURES = ("Strategy", "Mean", "Standard deviation", "99% shortfall", "Residual risk")


def _rows(settings, periods=20):
    scenario = cases.scenario(fund=100.0, withdrawal=100 / periods, periods=periods, sections={"backtest": settings})
    result = api.backtest(scenario)
    for name, found in result["strategies"].items():
        mean, *others = (f"{found[key]:.3f}" for key in ("mean", "std", "cvar_99"))
        noise = "" if "history" in settings else f" ± {found['std'] / result['paths'] ** 0.5:.1g}"
        left = found["std"] / result["strategies"]["unhedged"]["std"]
        yield name.capitalize().replace("_", " and "), mean + noise, *others, f"{left:.1%}"


def simulated():
    rows = []
    for name, generator in {"Black-Scholes": None, "Merton": cases.MERTON, "Heston": cases.HESTON}.items():
        for costs in ({}, {"futures_cost": 2e-4, "option_cost": 0.02}):
            found = list(_rows({"paths": 10_000, "world": generator} | costs))
            rows += [(name, "Yes" if costs else "No", *row) for row in found[bool(costs) :]]
    return ("Generator", "Costs", *_FIGURES), rows


def replayed():
    real_rates = REAL_HISTORY | {"curve_history": TREASURY}
    runs = {
        ("5 years, to the end", "Flat 2%"): _rows(REAL_HISTORY),
        ("5 years, to the end", "Treasury"): _rows(real_rates),
        ("20 years, for a quarter", "Treasury"): _rows(real_rates | {"years": 0.25}, 80),
    }
    return ("Contract", "Rates", *_FIGURES), [(*run, *row) for run, rows in runs.items() for row in rows]


if __name__ == "__main__":
    tables = [simulated]
    if cases.DATA.is_dir():
        tables.append(replayed)
    for table in tables:
        fill("backtest.md", table.__name__, markdown_table(*table()))
