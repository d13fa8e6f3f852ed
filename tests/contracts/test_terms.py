"""A contract's terms become the right dates, and bad ones are refused by name."""

import numpy as np
import pytest

from engine import api
from engine.contracts.events import ContractEvent
from engine.contracts.rules import Bonus, Fee, Lapse, StepUp, Withdrawal
from engine.resolve.case import case_of
from tests import cases
from tests.cases import lifetime

TABLE = cases.SAMPLE_TABLE
BANDS = {"withdrawal_rate": None, "withdrawal_rates": [[60, 0.04], [65, 0.05]]}


@pytest.mark.parametrize(
    ("terms", "key", "cause"),
    [
        ({"mortality": None}, "mortality", "is required"),
        ({"age": None}, "age", "is required"),
        ({"benefit_base": None}, "benefit_base", "is required"),
        ({"benefit_base": 0.0}, "benefit_base", "above zero"),
        ({"age": 129}, "age", "outside the mortality table"),
        (BANDS | {"age": 55}, "withdrawal_rates", "below the first band"),
        (BANDS | {"withdrawal_rate": 0.05}, "withdrawal_rates", "not both"),
        (BANDS | {"withdrawal_rates": [[65, 0.04], [60, 0.05]]}, "withdrawal_rates", "rise"),
        ({"withdrawal_rate": None}, "withdrawal_rate", "is required"),
        ({"income_age": 130}, "income_age", "nothing guaranteed"),
        ({"lapse_curve": [[0, 0.2], [1, 1]]}, "lapse_curve", "must start at [0, 0]"),
        ({"lapse_curve": [[0, 0], [1, 1], [1, 2]]}, "lapse_curve", "rise"),
        ({"lapse_rates": []}, "lapse_rates", "empty list"),
        ({"periods": 10}, "periods", "does not go with a lifetime rider"),
        ({"ratchet": True}, "ratchet", "does not go with a lifetime rider"),
        ({"behaviour": "worst-case", "frequency": "quarterly"}, "frequency", "annual"),
        ({"behaviour": "worst-case", "lapse_rates": [0.05]}, "lapse_rates", "no other lapses"),
        (BANDS | {"behaviour": "worst-case"}, "withdrawal_rates", "one withdrawal rate"),
        ({"improvement": TABLE}, "table_year", "is required"),
        ({"second_life": {"age": 60}}, "second_life.mortality", "inherits nothing"),
        ({"second_life": {"age": 129, "sex": "male", "mortality": TABLE}}, "second_life.age", "outside"),
        ({"index_beta": 0.0}, "index_beta", "almost no risk"),
    ],
)
def test_bad_terms_are_refused_by_name(terms, key, cause):
    with pytest.raises(api.InputError) as raised:
        case_of(lifetime(**terms))
    assert raised.value.key == f"contract.{key}"
    assert cause in raised.value.cause


@pytest.mark.parametrize("contract", [{"base_fee": 0.01}, {"kind": "contribution-put", "lapse_rates": [0.05]}])
def test_a_term_of_another_kind_is_refused(contract):
    with pytest.raises(api.InputError, match="does not go with"):
        cases.scenario(**contract)


@pytest.mark.parametrize("model", [cases.HESTON, cases.LOCAL_VOL, cases.HULL_WHITE], ids=lambda model: model["kind"])
@pytest.mark.parametrize("terms", [{"index_beta": 0.5}, {"basis_vol": 0.02}, {"behaviour": "worst-case"}])
def test_what_needs_independent_returns_says_so(model, terms):
    with pytest.raises(api.InputError, match=f"{next(iter(terms))}: .* Lévy model"):
        api.price(lifetime(model, **terms))


def test_a_term_that_changes_nothing_gets_a_note():
    notes = api.price(lifetime(bonus_rate=0.05, surrender_charges=[0.05]))["notes"]
    assert [note.split()[0] for note in notes if "no effect" in note] == ["surrender_charges", "bonus_rate"]


@pytest.mark.parametrize(
    ("terms", "note"),
    [
        ({"base_fee": 0.95}, "base_fee of 0.95 is 95% a year: did you mean percent?"),
        ({"withdrawal_rate": 0.9}, "withdrawal_rate of 0.9 is 90% a year"),
        ({"first_period": 70}, "Nobody is alive on the first date"),
        ({"bonus_years": 5}, "bonus_years has no effect"),
    ],
)
def test_a_likely_slip_gets_a_note(terms, note):
    assert any(note in found for found in case_of(lifetime(**terms)).notes)


def test_the_events_fall_on_the_right_dates():
    terms = {"frequency": "semiannual", "first_period": 0.25, "first_anniversary": 1, "age": 62.5, "income_age": 65}
    schedule = case_of(lifetime(**BANDS | terms, bonus_rate=0.05, bonus_years=2, step_up_years=2)).setup.schedule
    having = {
        kind: [number for number, date in enumerate(schedule.dates[:9], 1) if kind in map(type, date.rules)]
        for kind in (Bonus, StepUp)
    }
    assert having == {Bonus: [1, 3], StepUp: [3, 7]}
    assert schedule.flows[4:7] == (0, 2.5, 2.5)
    assert schedule.alive[-1] == 0 < schedule.alive[-2]


def test_a_date_exactly_a_year_away_is_in_the_first_year():
    dates = case_of(lifetime(frequency="monthly", lapse_rates=[0.1, 0.0])).setup.schedule.dates
    assert [isinstance(date.rules[-1], Lapse) for date in dates[11:13]] == [True, False]


def test_a_dates_kinks_are_found_through_its_earlier_rules():
    date = ContractEvent(
        (Fee(1.0), Withdrawal(4.0), Bonus(0.25), StepUp(100.0), Lapse((0, 40, 200), (0, 0.2, 0.6), 0.1))
    )
    assert date.kinks == pytest.approx((1, 5, 55, 130))
    assert (date.taken, date.cap, date.growth) == pytest.approx((5, 130, 1.25))
    step = date.apply(np.array([0.5, 255.0]))
    assert step.claim == pytest.approx([4, 0])
    assert step.income == pytest.approx([0.5, 1 + 0.1 * 0.35 * 250])
    assert step.carried == pytest.approx([1.25, 2.5 * 0.65])


def test_a_lifetime_rider_is_saved_whole(tmp_path):
    scenario = lifetime(**BANDS | cases.LAPSES, second_life={"age": 80, "sex": "female", "mortality": TABLE})
    api.save_scenario(scenario, tmp_path / "rider.toml")
    assert api.load_scenario(tmp_path / "rider.toml") == scenario
