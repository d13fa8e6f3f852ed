"""The futures that cover the session from an opening settlement to the close."""

from datetime import date

import numpy as np
import pytest

from engine.jobs.hedging.hedge import contract_order
from tests import cases
from tests.hedging.rows import on_chain, write_chain

DUE = date(2026, 3, 20)
STEP_UP = {"fund": 1e8, "benefit_base": 1e8, "age": 70, "withdrawal_rate": 0.05, "step_up_years": 1}


def ordered(folder, contract=None, root="SPX", **values):
    chain = write_chain(folder / "chain.csv", date(2025, 12, 19), 4000, [DUE], roots=[root])
    scenario = on_chain(chain, **values)
    if contract:
        terms = cases.lifetime_terms(frequency="annual", next_withdrawal=DUE, **contract)
        scenario = scenario.with_values({"contract": terms})
    return contract_order(scenario)


def last_session(order, futures_at):
    """The simulated standard deviation from the open to the close, with futures held by the opening level."""
    (part,) = order.plan.parts
    years = order.liability.years_to(DUE)
    to_open, to_close = np.random.default_rng(3).standard_normal((2, 20_000))
    opens = np.exp(0.22 * years**0.5 * to_open - 0.22**2 * years / 2)
    closes = opens * np.exp(0.22 * (0.6 / 252) ** 0.5 * to_close)
    owed = order.liability.targets[DUE].owed
    gains = 50 * futures_at(part.forward * opens) * part.forward * (closes - opens)
    return np.std(owed(closes) - owed(opens) - gains)


@pytest.mark.parametrize("contract", [None, STEP_UP], ids=["plain", "step-up"])
def test_the_futures_by_level_remove_most_of_the_last_sessions_risk(tmp_path, contract):
    order = ordered(tmp_path, contract)
    (part,) = order.plan.parts
    levels, futures = np.array(part.settlement_futures).T
    assert 3 <= len(levels) <= 7
    assert last_session(order, np.zeros_like) == pytest.approx(part.settlement_std, rel=0.04)
    assert last_session(order, lambda opens: np.interp(opens, levels, futures)) < 0.25 * part.settlement_std


def test_a_step_up_riders_futures_change_sign_and_the_note_gives_each_level(tmp_path):
    order = ordered(tmp_path, STEP_UP)
    rows = order.plan.parts[0].settlement_futures
    assert rows[0].futures < 0 < rows[-1].futures
    (note,) = (note for note in order.remarks if note.code == "settles_at_open")
    assert all(f" at {row.level:,.0f}" in note for row in rows)


def test_options_that_settle_at_the_close_need_no_futures(tmp_path):
    assert ordered(tmp_path, root="SPXW").plan.parts[0].settlement_futures == ()
