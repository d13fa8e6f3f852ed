"""A scenario as the pricers take it."""

from functools import lru_cache

from engine.base.errors import NotApplicable
from engine.base.notes import Note, remark
from engine.calibration.sample import Sample, choose_sample
from engine.calibration.surface import SurfaceFit, fit_surface
from engine.calibration.term_structure import too_short
from engine.contracts.schedule import Schedule
from engine.market.curve import Curve
from engine.market.state import Market
from engine.models.base import Model
from engine.resolve.contract import resolve_contract
from engine.resolve.market import market_of
from engine.scenario.case import Case, Setup
from engine.scenario.scenario import Scenario
from engine.scenario.studies import CalibrationSettings

_CHOICES_HELD = remark(
    "choices_held",
    "The claims jump when a move of the market changes the policyholder's choices, so their rho and vega hold those "
    "choices fixed. The net liability does not jump, and its Greeks are exact.",
)
_LEAST_OVERRUN = 0.05  # years; less would be printed as 0.0


def ready_model(model: Model, scenario: Scenario, market: Market) -> Model:
    """The model itself, or its surface fitted to the chain."""
    if _has_surface(model):
        return _fitted(market, scenario.calibration, scenario.hedge.root)[0].model
    return model


def model_warnings(model: Model, scenario: Scenario, market: Market, term: float | None = None) -> list[Note]:
    """Reasons to doubt any value on a fitted surface, for a guarantee of `term` years."""
    if not _has_surface(model):
        return []
    surface, sample = _fitted(market, scenario.calibration, scenario.hedge.root)
    return [*surface.warnings, *too_short(sample.slices[-1].series, term)]


def _has_surface(model: Model) -> bool:
    """Whether the model takes its volatility surface from the chain."""
    return model.depends_on_index_level and getattr(model, "surface", None) == "market"


@lru_cache(maxsize=4)
def _fitted(market: Market, settings: CalibrationSettings, root: str | None) -> tuple[SurfaceFit, Sample]:
    sample = choose_sample(market, settings, root)
    return fit_surface(sample, settings), sample


@lru_cache(maxsize=32)
def _setup(schedule: Schedule, curve: Curve, model: Model) -> Setup:
    """Equal inputs share one setup, and so the arrays that it has worked out."""
    return Setup.of(schedule, curve, model)


def case_of(scenario: Scenario, model: Model | None = None) -> Case:
    """The scenario's contract, market and model, ready to price. `model` stands in for the scenario's."""
    if scenario.contract is None:
        raise NotApplicable("is missing: this scenario has only a book's settings.", key="contract")
    market = market_of(scenario)
    model = model or scenario.model
    resolved = resolve_contract(scenario, scenario.contract, market)
    setup = _setup(resolved.schedule, market.curve, ready_model(model, scenario, market))
    warnings = (resolved.warning, *model_warnings(model, scenario, market, resolved.schedule.times[-1]))
    notes = resolved.notes
    if resolved.schedule.worst_case and resolved.schedule.has_income:
        notes += (_CHOICES_HELD,)
    return Case(
        scenario=scenario,
        market=market,
        setup=setup,
        fund=scenario.contract.fund,
        notes=notes,
        warning=" ".join(filter(None, warnings)) or None,
    )


def beyond_the_market(case: Case) -> list[Note]:
    """Notes on how far the contract runs past the last quote and the curve's last pillar."""
    market = case.market
    term = float(case.setup.times[-1])
    notes = []

    def note_overrun(code: str, end: float | None, what: str) -> None:
        if end and term > end + _LEAST_OVERRUN:
            notes.append(remark(code, f"The contract runs {term - end:.1f} years past {what}."))

    last_quote = market.quotes.series[-1].years if market.quotes else None
    note_overrun("past_last_quote", last_quote, "the last option quote, where the model alone sets the volatility")
    note_overrun(
        "past_last_pillar", market.last_pillar, "the curve's last pillar, where the last forward rate carries on"
    )
    return notes
