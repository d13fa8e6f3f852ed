"""The subcommands and their flags."""

import argparse
from datetime import date

from engine.base.version import VERSION

# A flag whose `dest` has a dot in it overrides that key of the scenario.
COMMANDS = {
    "price": "value the guarantee, with its Greeks",
    "weights": "write the strip's weights at every date",
    "hedge": "write the listed hedge as an order",
    "fair-fee": "find the fee that pays for the guarantee",
    "calibrate": "fit the scenario's model to its chain",
    "backtest": "compare no hedge, a delta hedge and the strip",
    "book": "value a file of policies and hedge them with one order",
    "explain": "attribute the P&L of the guarantee and the hedge between two days",
    "save-day": "keep the scenario, copies of its data, the order and the holding in one folder",
    "next-day": "carry a day forward, with its holding as the position",
}


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a date such as 2026-03-20, not '{text}'") from None


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(
        prog="gmwb-desk",
        description="Value withdrawal guarantees and hedge them with listed options. "
        "Without a command, gmwb-desk [SCENARIO] opens the window.",
    )
    main.add_argument("--version", action="version", version=f"GMWB Desk {VERSION}")
    choices = main.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands = {name: choices.add_parser(name, help=text, description=text) for name, text in COMMANDS.items()}

    def flag(names: str, *flags: str, **options: object) -> None:
        """Add an argument to each of the commands in `names`, which spaces separate."""
        for name in names.split():
            commands[name].add_argument(*flags, **options)  # type: ignore[arg-type]

    day = "a scenario file, or a saved day's folder"
    flag("explain", "before", metavar="BEFORE", help=f"the earlier day: {day}")
    flag("explain", "scenario", metavar="AFTER", help="the later day")
    flag(" ".join(name for name in COMMANDS if name != "explain"), "scenario", metavar="SCENARIO", help=day)
    flag("book", "book.policies", metavar="POLICIES", help="the policy file")
    flag(" ".join(COMMANDS), "--json", action="store_true", help="print one JSON object")
    flag("weights hedge book", "-o", "--output", metavar="CSV", required=True, help="the file to write")
    flag("backtest", "-o", "--output", metavar="CSV", help="write each path's profit")
    flag("calibrate", "-o", "--output", metavar="SCENARIO", help="write the scenario with the fitted model")
    flag("explain", "-o", "--output", metavar="CSV", help="write the steps")
    flag("save-day", "-o", "--output", dest="place", metavar="FOLDER", required=True, help="a new or empty folder")
    flag("next-day", "-o", "--output", dest="place", metavar="SCENARIO", required=True, help="the scenario to write")
    flag(
        "weights hedge backtest book explain",
        "--semicolons",
        action="store_true",
        help="write semicolons and decimal commas",
    )
    flag("price", "--monte-carlo", dest="simulation.paths", type=int, metavar="PATHS", help="check by simulation")
    flag("price backtest", "--seed", dest="simulation.seed", type=int, metavar="N", help="the simulation's seed")
    flag(
        "weights",
        "--buckets",
        dest="hedge.buckets",
        type=int,
        metavar="N",
        help="puts for each date's density (default 50)",
    )
    flag(
        "hedge book save-day",
        "--position",
        dest="hedge.position",
        metavar="CSV",
        help="an earlier hedge: write only the trades",
    )
    flag("explain", "--position", metavar="CSV", help="what was held between the days; by default the saved holding")
    flag("explain", "--settlement", type=float, metavar="LEVEL", help="the index at which expired options settled")
    flag("next-day", "--date", type=_date, metavar="DATE", help="by default a newer chain's, or the next trading day")
    flag(
        "explain save-day next-day",
        "--contract",
        dest="of_book",
        action="store_const",
        const=False,
        help="take the contract, where the scenario has a book too",
    )
    flag("hedge book", "--holding", metavar="CSV", help="also write what is held after the trades: the next position")
    flag("book", "--hedge", metavar="CSV", help="also write the book's order")
    flag("backtest", "--world", metavar="SCENARIO", help="a scenario whose model moves the market")
    flag("backtest", "--paths", dest="backtest.paths", type=int, metavar="N", help="simulated paths")
    flag("backtest", "--history", dest="backtest.history", metavar="CSV", help="replay these index closes")
    flag(
        "backtest", "--vol-history", dest="backtest.vol_history", metavar="CSV", help="with these implied volatilities"
    )
    flag("backtest", "--curve-history", dest="backtest.curve_history", metavar="CSV", help="and these yield curves")
    flag(
        "backtest",
        "--atm-ratio",
        dest="backtest.atm_ratio",
        type=float,
        metavar="X",
        help="at-the-money volatility over the volatility file's close",
    )
    flag(
        "backtest",
        "--years",
        dest="backtest.years",
        type=float,
        metavar="N",
        help="stop after this long, and close at the hedger's value",
    )
    flag(
        "backtest",
        "--start",
        dest="backtest.start",
        type=_date,
        metavar="DATE",
        help="replay from this date alone",
    )
    return main
