"""The contract as the user states it."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from engine.base.errors import InputError
from engine.base.hints import LifeHints
from engine.base.inputs import Count, Day, Flag, Inputs, Number, field
from engine.base.limits import MAX_AMOUNT, MAX_PERIODS
from engine.contracts.lapse_terms import LAPSE_KEYS, Chance, Ratio, check_lapse_curve, lapse_field, rising
from engine.contracts.lives import SecondLife, check_life, life_field

PERIODS_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
SET_BY_ISSUE_DATE = ("first_period", "dates_passed", "first_anniversary")
Amount = Annotated[Number, Field(ge=0, le=MAX_AMOUNT)]
Age = Annotated[Number, Field(ge=0, le=130)]
WithdrawalRate = Annotated[Number, Field(gt=0, le=1)]

_KIND_NAMES = {
    "withdrawal": "a withdrawal guarantee",
    "lifetime": "a lifetime rider",
    "contribution-put": "a contribution put",
}
_DEATH_KEYS = ("death_benefit", "death_step_up", "death_step_up_due")
# The keys that go with some kinds only.
_KEYS_OF = {
    "withdrawal": (
        *("withdrawal", "withdrawals", "periods", "ratchet", "rollup_rate", "step_up_due", "survival", *LAPSE_KEYS),
        *_DEATH_KEYS,
    ),
    "lifetime": (
        *("benefit_base", "withdrawal_rate", "withdrawal_rates", "income_age", "bonus_rate", "bonus_years"),
        *("step_up_years", "first_step_up", "first_anniversary", "step_up_due", "base_fee", "behaviour", *LAPSE_KEYS),
        *("utilisation", *_DEATH_KEYS),
    ),
    "contribution-put": ("contribution", "strike", "periods", "rollup_rate", "survival"),
}


class Contract(Inputs):
    """A variable annuity's guarantee: a GMWB, a GLWB, or a put on a fund that receives regular contributions."""

    kind: Literal["withdrawal", "lifetime", "contribution-put"] = field(
        "Kind",
        "Withdrawals for a fixed term (GMWB) or for life (GLWB), or a put on a multi-contribution fund.",
        "withdrawal",
    )
    fund: Amount = field("Fund", "The account value today, after any payment due today.", unit="money")
    withdrawal: Amount | None = field("Withdrawal", "The amount guaranteed each period.", None, unit="money")
    withdrawals: tuple[Amount, ...] | None = field(
        "Schedule",
        "Uneven withdrawals, one for each period; zeros defer them. Replaces withdrawal and periods.",
        None,
        unit="money",
    )
    contribution: Amount | None = field("Contribution", "Paid in at each date but the last.", None, unit="money")
    strike: Amount | None = field("Strike", "The fund value guaranteed at the end.", None, unit="money")
    benefit_base: Amount | None = field(
        "Benefit base", "The amount on which a GLWB's withdrawals are reckoned, today.", None, unit="money"
    )
    withdrawal_rate: WithdrawalRate | None = field(
        "Withdrawal rate", "Of the base, a year, for life.", None, unit="percent"
    )
    withdrawal_rates: tuple[tuple[Age, WithdrawalRate], ...] | None = field(
        "Age bands",
        "Ages and withdrawal rates. The band reached at the first withdrawal sets the rate for life.",
        None,
        unit="percent",
        columns=(("From age", ""), ("Rate", "percent")),
        min_length=1,
    )
    income_age: Age | None = field(
        "Income age", "Withdrawals start at the first date from this age. By default at once.", None
    )
    periods: Count | None = field("Periods", "The number of dates left.", None, ge=1, le=MAX_PERIODS)
    frequency: Literal["annual", "semiannual", "quarterly", "monthly"] = field(
        "Frequency", "The time between dates.", "annual"
    )
    issue_date: Day | None = field(
        "Issue date", "The contract's dates and policy years count from it. Left empty, years count from today.", None
    )
    next_withdrawal: Day | None = field(
        "Next date", "The first date. Left empty, it follows from the issue date, or is one whole period away.", None
    )
    first_period: Number | None = field(
        "First period", "Years to the first date, instead of the date itself.", None, ge=1e-4, le=100
    )
    dates_passed: Count | None = field(
        "Dates passed",
        "The dates that the policy years have already counted, instead of an issue date. Next day sets it.",
        None,
        ge=0,
        le=4 * MAX_PERIODS,
    )
    day_of_month: Count | None = field(
        "Day of month",
        "The day on which later dates fall, where the next date is its month's last. By default the last.",
        None,
        ge=1,
        le=31,
    )
    step_up_due: Flag = field(
        "Step-up due",
        "The last date's step-up or ratchet is still to be tested, on the fund as stated. Next day sets it.",
        False,
    )
    rider_fee: Number = field(
        "Rider fee", "Taken from the fund each year: the guarantor's income.", 0.0, unit="percent", ge=0, le=1
    )
    fund_fee: Number = field(
        "Fund fee", "Taken from the fund each year: someone else's income.", 0.0, unit="percent", ge=0, le=1
    )
    ratchet: Flag = field("Ratchet", "The withdrawal steps up when the fund can afford more.", False)
    rollup_rate: Number = field(
        "Roll-up rate",
        "Discounts the remaining withdrawals in the ratchet's test, compounded annually.",
        0.0,
        unit="percent",
        gt=-1,
        le=1,
    )
    base_fee: Number = field(
        "Base fee",
        "Of the base, a year, taken from the fund at each date: the guarantor's income.",
        0.0,
        unit="percent",
        ge=0,
        le=1,
    )
    bonus_rate: Number = field(
        "Bonus", "The base grows by this on an anniversary with no withdrawal.", 0.0, unit="percent", ge=0, le=0.25
    )
    bonus_years: Count | None = field(
        "Bonus years", "The first anniversaries, which can earn the bonus. By default all.", None, ge=0, le=130
    )
    step_up_years: Count | None = field(
        "Step-up years",
        "Every so many anniversaries, the base rises to a higher fund. By default never.",
        None,
        ge=1,
        le=130,
    )
    first_step_up: Count | None = field(
        "First step-up",
        "The number of the first anniversary that has a step-up. By default step_up_years.",
        None,
        ge=1,
        le=130,
    )
    first_anniversary: Count | None = field(
        "First anniversary",
        "The number of the first date that is an anniversary. By default a year's worth of dates.",
        None,
        ge=1,
        le=MAX_PERIODS,
    )
    behaviour: Literal["scheduled", "worst-case"] = field(
        "Behaviour",
        "The policyholder withdraws as scheduled, or behaves optimally: withdraws, waits or surrenders, whichever "
        "costs the guarantor most.",
        "scheduled",
    )
    utilisation: Number = field(
        "Utilisation",
        "The share of the allowance that is drawn while the fund lasts. An empty fund draws it all.",
        1.0,
        unit="percent",
        gt=0,
        le=1,
    )
    death_benefit: Amount | None = field(
        "Death benefit",
        "The amount guaranteed on death (GMDB), today. A withdrawal cuts it in proportion to the fund.",
        None,
        unit="money",
    )
    death_step_up: Flag = field("Death step-up", "On each anniversary the death benefit rises to a higher fund.", False)
    death_step_up_due: Flag = field(
        "DB step-up due",
        "The last anniversary's step-up of the death benefit is still to be tested, on the fund as stated. "
        "Next day sets it.",
        False,
    )
    lapse_rates: tuple[Chance, ...] | None = lapse_field("lapse_rates")
    lapse_curve: tuple[tuple[Ratio, Ratio], ...] | None = lapse_field("lapse_curve")
    surrender_charges: tuple[Chance, ...] | None = lapse_field("surrender_charges")
    index_beta: Number = field("Fund beta", "The fund's log return for each unit of the index's.", 1.0, ge=0, le=3)
    basis_vol: Number = field(
        "Basis vol", "Basis risk: the fund's volatility apart from the index.", 0.0, unit="percent", ge=0, le=1
    )
    survival: tuple[Chance, ...] | None = field(
        "Survival", "The chance of being alive at each date, instead of a table.", None, unit="percent"
    )
    mortality: str | None = life_field("mortality")
    mortality_hints: LifeHints = LifeHints()
    age: Number | None = life_field("age")
    birth_date: Day | None = life_field("birth_date")
    birth_year: Count | None = life_field("birth_year")
    sex: Literal["male", "female"] | None = life_field("sex")
    improvement: str | None = life_field("improvement")
    improvement_hints: LifeHints = LifeHints()
    table_year: Count | None = life_field("table_year")
    second_life: SecondLife | None = None

    def applies(self, key: str) -> bool:
        """Whether the key goes with this kind of contract."""
        return key in _KEYS_OF[self.kind] or not any(key in keys for keys in _KEYS_OF.values())

    @property
    def per_year(self) -> int:
        """The number of dates in a year."""
        return PERIODS_A_YEAR[self.frequency]

    @property
    def guaranteed(self) -> float:
        """The benefit base, the sum of the withdrawals, or the strike."""
        return self.benefit_base or math.fsum(flow for flow in self.flows if flow > 0)

    @property
    def flows(self) -> tuple[float, ...]:
        """What leaves the fund at each date of a fixed term. A contribution is negative; a put's strike comes last."""
        if self.withdrawals is not None:
            return self.withdrawals
        periods = self.periods or 0
        if self.kind == "contribution-put":
            return (-(self.contribution or 0.0),) * (periods - 1) + (self.strike or 0.0,)
        return (self.withdrawal or 0.0,) * periods

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_kind()
        if self.kind == "lifetime":
            self._check_lifetime()
        else:
            self._check_amounts()
        self._check_dates()
        if self.ratchet and len(set(self.flows)) > 1:
            raise InputError("a ratchet needs level withdrawals", key="ratchet")
        self._check_survival()
        self._check_death_benefit()
        check_lapse_curve(self.lapse_curve)
        # The grid is spaced by the fund's volatility, so it needs some.
        if self.index_beta < 0.05 and self.basis_vol < 0.005:
            raise InputError("leaves the fund almost no risk: raise it to 0.05, or basis_vol to 0.5%", key="index_beta")
        return self

    def _check_kind(self) -> None:
        for key, info in type(self).model_fields.items():
            if getattr(self, key) != info.default and not self.applies(key):
                advice = ": a ratchet needs level withdrawals for a fixed term" if key == "ratchet" else ""
                raise InputError(f"does not go with {_KIND_NAMES[self.kind]}{advice}", key=key)

    def _check_dates(self) -> None:
        if self.next_withdrawal is not None and self.first_period is not None:
            raise InputError("give next_withdrawal or first_period, not both", key="first_period")
        for key in SET_BY_ISSUE_DATE:
            if self.issue_date is not None and getattr(self, key) is not None:
                raise InputError(f"give issue_date or {key}, not both: it follows from the issue date", key=key)

    def _check_lifetime(self) -> None:
        for key in ("benefit_base", "mortality"):
            if getattr(self, key) is None:
                raise InputError("is required for a lifetime rider", key=key)
        if self.guaranteed < 1e-6:
            raise InputError("must be above zero, or nothing is guaranteed", key="benefit_base")
        if self.withdrawal_rates is None and self.withdrawal_rate is None:
            raise InputError("is required for a lifetime rider, unless it has withdrawal_rates", key="withdrawal_rate")
        if self.withdrawal_rates is not None and self.withdrawal_rate is not None:
            raise InputError("give withdrawal_rate or withdrawal_rates, not both", key="withdrawal_rates")
        if not rising(self.withdrawal_rates or ()):
            raise InputError("needs ages that rise", key="withdrawal_rates")
        if self.behaviour == "worst-case":
            self._check_optimal_behaviour()

    def _check_optimal_behaviour(self) -> None:
        subject = 'the policyholder under behaviour = "worst-case"'
        if self.frequency != "annual":
            raise InputError(f"{subject} needs annual dates", key="frequency")
        if len(self.withdrawal_rates or ()) > 1:
            raise InputError(f"{subject} needs one withdrawal rate", key="withdrawal_rates")
        if self.utilisation < 1:
            raise InputError(f"{subject} chooses what to withdraw, so no share can be assumed", key="utilisation")
        if self.death_benefit:
            raise InputError(
                f"{subject} would weigh it in each choice, which is not modelled: leave it out, or use scheduled "
                "behaviour",
                key="death_benefit",
            )
        has_lapse_rates = any(self.lapse_rates or ())
        if has_lapse_rates or self.lapse_curve:
            key = "lapse_rates" if has_lapse_rates else "lapse_curve"
            raise InputError(f"{subject} chooses when to surrender, so there are no other lapses", key=key)

    def _check_amounts(self) -> None:
        needed: tuple[str, ...]
        if self.kind == "contribution-put":
            needed = ("contribution", "strike", "periods")
            what = "a contribution put"
        elif self.withdrawals is not None:
            needed = ("withdrawals",)
            what = "a list of withdrawals"
        else:
            needed = ("withdrawal", "periods")
            what = "a withdrawal guarantee"
        for key in ("withdrawal", "withdrawals", "contribution", "strike", "periods"):
            if key in needed and getattr(self, key) is None:
                raise InputError(f"is required for {what}", key=key)
            if key not in needed and getattr(self, key) is not None:
                raise InputError(f"does not go with {what}", key=key)
        if not 1 <= len(self.flows) <= MAX_PERIODS:
            raise InputError(f"must have from 1 to {MAX_PERIODS} entries", key="withdrawals")
        key = "strike" if self.kind == "contribution-put" else needed[0]
        if max(self.flows) <= 0:
            raise InputError("must be above zero, or nothing is guaranteed", key=key)
        if any(0 < abs(flow) < 1e-9 for flow in self.flows):
            raise InputError("amounts below 1e-9 are too small to value", key=key)

    def _check_death_benefit(self) -> None:
        if self.death_benefit and self.mortality is None and self.survival is None:
            raise InputError("needs a mortality table, or nobody dies", key="death_benefit")
        used_up = self.death_benefit == 0 and self.fund == 0  # as withdrawals leave it
        if self.death_step_up and not self.death_benefit and not used_up:
            raise InputError("needs a death_benefit above zero: today's guaranteed amount", key="death_step_up")

    def _check_survival(self) -> None:
        if self.survival is not None:
            if self.mortality is not None:
                raise InputError("give survival or a mortality table, not both", key="survival")
            if len(self.survival) != len(self.flows):
                raise InputError(f"has {len(self.survival)} entries for {len(self.flows)} dates", key="survival")
            if any(later > earlier for earlier, later in pairwise(self.survival)):
                raise InputError("the chance of being alive cannot rise with time", key="survival")
        check_life(self)
        if self.second_life is not None and self.mortality is None:
            raise InputError("is required for the first life, since there is a second_life", key="mortality")
