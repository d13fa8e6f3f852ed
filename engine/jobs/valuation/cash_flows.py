"""A contract's expected cash flows, and the policyholder's actions under optimal behaviour."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats, Ints
from engine.base.errors import NotApplicable
from engine.contracts.lives import age_on
from engine.contracts.schedule import ACTIONS
from engine.pricing.cash_flows import CashFlows, cash_flows_of
from engine.pricing.recursion.solve import dates_of
from engine.resolve.case import case_of
from engine.scenario.scenario import Scenario

__all__ = ["CashFlows", "HolderChoices", "cash_flows", "holder_choices"]

_RATIOS = np.linspace(0, 3, 151)  # the fund over the benefit base, in steps of 2%


def cash_flows(scenario: Scenario) -> Iterator[CashFlows]:
    """The flows by year: one exact result, or ever better estimates where the model is only simulated."""
    case = case_of(scenario)
    return cash_flows_of(case.setup, case.fund, scenario.simulation)


@dataclass(frozen=True, eq=False, kw_only=True)
class HolderChoices:
    """The optimal action at each age and fund."""

    ages: Floats  # at each date with someone alive
    ratios: Floats  # the fund just before the date, over the base
    choices: Ints  # positions in `names`, with a row for each age and a column for each ratio
    names: tuple[str, ...] = ACTIONS


def holder_choices(scenario: Scenario) -> HolderChoices:
    case = case_of(scenario)
    setup = case.setup
    schedule = setup.schedule
    funds = _RATIOS * schedule.guaranteed
    if scenario.contract is None or not schedule.worst_case:
        raise NotApplicable(
            "The policyholder withdraws as scheduled. Give a lifetime rider optimal behaviour to see choices."
        )
    choices = [
        date.choice for date, alive in zip(dates_of(setup), schedule.alive, strict=True) if date.choice and alive
    ]
    rows = [np.array([ACTIONS.index(each.name) for each in choice.actions])[choice.picked(funds)] for choice in choices]
    age = age_on(scenario.contract, case.market.today) or 0.0
    return HolderChoices(
        ages=age + setup.times[1 : len(rows) + 1],
        ratios=_RATIOS,
        choices=np.array(rows, dtype=np.intp).reshape(len(rows), len(_RATIOS)),
    )
