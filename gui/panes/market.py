"""The Market pane: the smiles, the term structure, the curve and the forwards, and calibration to them."""

import math
from dataclasses import replace
from typing import Any

from engine.base.formats import amount, counted
from engine.files.exports.table import Export
from engine.jobs.studies import market as jobs
from engine.jobs.valuation.calibration import all_calibrated, calibrated
from engine.scenario.scenario import Scenario
from gui.pages.page import VALUATION, Command, Page, Pane, Slider, View
from gui.panes.models import model_colour
from gui.widgets.chart import Axis, Chart, series

_FIT_SETTINGS = ("expiries", "width", "long_term_vol", "long_term_years")


def _percent(share: float | None) -> str | None:
    return None if share is None or math.isnan(share) else f"{share:.2%}"


def _smile_chart(found: jobs.Volatilities) -> Chart:
    smile = found.smile
    bids, mids, asks = smile.quoted_vols
    quotes = [
        series("points", "Mid", smile.quoted_strikes, mids, "guide"),
        series("whiskers", "Bid to ask", smile.quoted_strikes, asks, "market", low=bids),
    ]
    drawn = [
        *(quotes if len(mids) else []),
        series("line", found.model.label, smile.strikes, smile.vols.round(8), model_colour(found.model)),
        series("marker", "Forward", smile.forward, None, "guide"),
    ]
    return Chart("Smile", Axis("Strike (index points)"), Axis("Implied volatility", "percent"), drawn)


def _term_chart(found: jobs.Volatilities) -> Chart:
    model = found.term_structure
    colour = model_colour(found.model)
    drawn = [
        series("line", "At the money", model.years, model.at_the_money.round(6), colour),
        series("dashes", "Forward", model.middles, model.forward_vols.round(6), colour),
    ]
    if quoted := [each for each in found.expiries if not math.isnan(each.market)]:
        drawn += [
            series("points", "Market", [each.years for each in quoted], [each.market for each in quoted], "market"),
            series("shade", "Quoted", [0, quoted[-1].years], None, "guide"),
        ]
    return Chart("Term structure", Axis("Years"), Axis("Volatility", "percent"), drawn)


def smiles(scenario: Scenario, position: int) -> Page:
    found = jobs.volatilities(scenario, position)
    figures = {"Valuation date": str(found.today), "Spot": amount(found.spot)}
    notes = list(found.notes)
    if found.shown is None:
        notes.append(
            "Import a chain or a volatility grid to see the market's smiles and fit a model. "
            "The smile here is the model's, at three months."
        )
    else:
        figures["Quotes kept"] = f"{found.kept:,}"
        if found.dropped:
            notes.append(f"Quotes dropped: {counted(found.dropped)}.")
    if found.misfit is not None:
        rmse, quotes = found.misfit
        figures["The model's misfit"] = f"{100 * rmse:.2f} points on {quotes} quotes"
    if found.strip is not None:
        at_model, at_market = found.strip
        figures["Strip at model volatilities"] = amount(at_model)
        figures["Strip at market volatilities"] = amount(at_market)
    slider = None
    if shown := found.shown:
        slider = Slider("Smile", len(found.expiries) - 1, f"{shown.expiry} {shown.root}", found.expiries.index(shown))
    rows = [(one.expiry, one.root, _percent(one.market), _percent(one.model), one.quotes) for one in found.expiries]
    return Page(
        charts=[_smile_chart(found), _term_chart(found)],
        table=Export.of_rows(("Expiry", "Root", "At the money", "Model", "Quotes"), rows) if rows else None,
        table_at="side" if rows else "below",
        figures=figures,
        notes=notes,
        warnings=list(found.warnings),
        slider=slider,
    )


def curve_and_forwards(scenario: Scenario, _: int) -> Page:
    found = jobs.carry(scenario)
    quoted = found.expiries
    rates = [
        series("line", "Zero", found.years, found.zero_rates.round(10), "market"),
        series("dashes", "Forward, averaged", found.years, found.forward_rates.round(10), "guide"),
    ]
    if found.last_pillar is not None and found.last_pillar <= found.years[-1]:
        rates.append(series("marker", "Last pillar", found.last_pillar, None, "guide"))
    forwards = [
        series("thin", "Between them" if quoted else "From the spot", found.forward_years, found.forwards, "guide")
    ]
    notes = ["A forward rate is the average from two thirds to four thirds of its time."]
    if quoted:
        years = [one.years for one in quoted]
        levels = [one.forward for one in quoted]
        forwards.insert(0, series("points", "Expiries", years, levels, "market"))
    if any(one.dividend_yield is None for one in quoted):
        notes.append(
            "Within three months a dividend yield would mostly measure how stale the spot is, so none is shown."
        )
    rows = [(one.expiry, one.root, round(one.forward, 2), _percent(one.dividend_yield) or "–") for one in quoted]
    return Page(
        charts=[
            Chart("Curve", Axis("Years"), Axis("Continuous rate", "percent"), rates),
            Chart("Forwards", Axis("Years"), Axis("Index points"), forwards),
        ],
        table=Export.of_rows(("Expiry", "Root", "Forward", "Dividends"), rows) if rows else None,
        table_at="side" if rows else "below",
        figures={"Valuation date": str(found.today), "Spot": amount(found.spot)},
        notes=notes,
        warnings=list(found.warnings),
    )


def fit_one(scenario: Scenario) -> tuple[dict[str, Any], str]:
    fit = calibrated(scenario, tidy=True)
    outcome = f"{fit.model.label} fits {fit.quotes_used} quotes to {100 * fit.rmse_vol:.2f} volatility points."
    return {"model": fit.model}, " ".join([outcome, *fit.warnings, *fit.notes])


def fit_all(scenario: Scenario) -> tuple[dict[str, Any], str]:
    fits = all_calibrated(scenario)
    own = next(fit for fit in fits if fit.model.kind == scenario.model.kind)
    misfits = ", ".join(
        f"{fit.model.label} {100 * fit.rmse_vol:.2f}{' (doubtful)' if fit.warnings else ''}" for fit in fits
    )
    doubts = [f"{fit.model.label}: {' '.join(fit.warnings)}" for fit in fits if fit.warnings]
    changes = {"model": own.model, "compare.models": tuple(fit.model for fit in fits)}
    return changes, " ".join([f"Fitted, and ticked in Models. Misfits in points: {misfits}.", *doubts])


PANE = Pane(
    "Market",
    {
        "Smiles": View(smiles, VALUATION, tuple(f"calibration.{key}" for key in _FIT_SETTINGS), start=-1),
        "Curve and forwards": View(curve_and_forwards, ("contract", "market", "hedge.root")),
    },
    commands=(
        Command("Fit model", "Fit the scenario's model to the chosen expiries.", fit_one),
        Command("Fit all", "Fit the scenario's model and every other equity model, and tick them in Models.", fit_all),
    ),
)


def _without_the_contract(view: View) -> View:
    """A book's market is the contract's, less the figures of the contract's own strip."""
    return replace(
        view, pages=lambda scenario, position: view.pages(scenario.with_values({"contract": None}), position)
    )


BOOK_PANE = replace(PANE, views={name: _without_the_contract(view) for name, view in PANE.views.items()})
