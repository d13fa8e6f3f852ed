"""Gan and Valdez's public layout for variable annuities."""

import re

import numpy as np

from engine.base.arrays import Dates, Floats
from engine.base.errors import Ambiguous, InputError
from engine.base.limits import MAX_AMOUNT, MAX_PERIODS
from engine.book.policies import Policies, SkipCause
from engine.files.policies.cells import PolicyCells, sex_in
from engine.files.tabular.cells import about, mapped
from engine.files.tabular.sheet import Sheet

_DATES = ("issueDate", "matDate", "birthDate", "currentDate")
GAN_VALDEZ_COLUMNS = dict.fromkeys(("productType", *_DATES, "baseFee", "gbAmt", "gmwbBalance", "wbWithdrawalRate"), "")
_ALIKE = {
    "issueDate": "issue_date",
    "birthDate": "birth_date",
    "baseFee": "base_fee",
}  # as headings, but for their style
_APPROXIMATED = {
    "WBRU": "WBRU is read as WBRP: the benefit base is held at today's level, without its roll-up",
    "WBSU": "WBSU is read as WBRP: the benefit base is held at today's level, without its step-up",
    "DBWB": "DBWB's benefit base is held at today's level, without its step-up",
}
_DEATH_BENEFIT = "its death benefit is gmwbBalance, which withdrawals cut in proportion and not dollar for dollar"
_NO_DEATHS = "its death benefit is left out, as the book has no mortality table"
_ROUNDING = 1e-6  # of a withdrawal; a smaller remainder is the file's rounding
_PRODUCT_TYPE = re.compile(r"(AB|DB|IB|MB|WB)(RP|RU|SU)|DB(AB|IB|MB|WB)")


def is_gan_valdez(sheet: Sheet) -> bool:
    return "gmwbBalance" in sheet and "productType" in sheet


def _dates(sheet: Sheet) -> list[Dates]:
    """The columns of `_DATES`, all read with day and month in one order."""
    try:
        order = sheet.day_first(*(sheet.texts(name) for name in _DATES))
    except Ambiguous:
        # Every date in this layout is the first of a month, so the part that is always 1 is the day.
        # One date in twenty may be blank or bad.
        readings = {first: np.concatenate([sheet.dates(name, first) for name in _DATES]) for first in (True, False)}
        fitting = [first for first, days in readings.items() if np.mean(days == days.astype("datetime64[M]")) > 0.95]
        if len(fitting) != 1:
            raise
        order = fitting[0]
    return [sheet.dates(name, order) for name in _DATES]


def _funds(cells: PolicyCells) -> tuple[Floats, Floats]:
    """The total of the funds, and their value-weighted fee."""
    columns = {re.sub(r"[^a-z0-9]", "", heading.lower()): column for column, heading in enumerate(cells.sheet.headings)}
    numbers = [name.removeprefix("fundvalue") for name in columns if name.startswith("fundvalue")]
    if not numbers or any(f"fundfee{number}" not in columns for number in numbers):
        raise InputError("has Gan and Valdez's layout but lacks its FundValue and FundFee columns")
    total = np.zeros(len(cells.sheet))
    charged = np.zeros(len(cells.sheet))
    for number in numbers:
        values = cells.number(columns[f"fundvalue{number}"], 0, MAX_AMOUNT, is_money=True)
        total += values
        charged += values * cells.rate(columns[f"fundfee{number}"], blank=None)
    return total, charged / np.where(total > 0, total, 1)


def _anniversary(issued: Dates, years: np.ndarray) -> Dates:
    """The policy anniversary so many years after issue. That of 29 February falls on the 28th."""
    month = issued.astype("datetime64[M]")
    later = month + 12 * years
    return np.minimum(later + (issued - month), (later + 1) - np.timedelta64(1, "D"))


def _anniversaries_by(issued: Dates, day: Dates) -> np.ndarray:
    """How many policy anniversaries have passed by a day, counting that day's."""
    years = (day.astype("datetime64[Y]") - issued.astype("datetime64[Y]")).astype(int)
    return years - (_anniversary(issued, years) > day)


def read_gan_valdez(cells: PolicyCells, file_name: str, *, has_mortality: bool) -> Policies:
    """The policies in Gan and Valdez's layout.

    Each withdraws its benefit base times its rate on every anniversary, until its balance is used up or it matures.
    DBWB also guarantees that balance on death. Its `gbAmt` only sizes the withdrawals, which do not reduce it.
    """
    sheet = cells.sheet
    remarks = cells.remarks
    sheet.found.update({name: sheet.found[own] for name, own in _ALIKE.items() if name not in sheet and own in sheet})
    sheet.require("policy_id", *GAN_VALDEZ_COLUMNS)
    kinds = np.strings.upper(sheet.texts("productType"))
    known = mapped(kinds, _PRODUCT_TYPE.fullmatch, bool)
    remarks.skip(~known, "productType must be one of Gan and Valdez's", kinds)
    without_benefit = np.strings.find(kinds, "WB") < 0
    remarks.skip(without_benefit, "it has no withdrawal benefit", cause=SkipCause.NO_WITHDRAWAL_BENEFIT)

    dates = _dates(sheet)
    for name, days in zip(_DATES, dates, strict=True):
        remarks.skip(np.isnat(days), f"{name} must be a date", sheet.texts(name))
    stated, counts = np.unique(dates[-1][~np.isnat(dates[-1])], return_counts=True)
    if not len(stated):
        raise InputError("has no currentDate that is a date")
    as_of = stated[counts.argmax()]
    issued, matures, born, current = (np.where(np.isnat(days), as_of, days) for days in dates)
    remarks.skip(current != as_of, f"currentDate must be the book's, {as_of}", sheet.texts("currentDate"))
    remarks.skip(matures <= as_of, "it has matured", cause=SkipCause.ENDED)

    funds, fund_fees = _funds(cells)
    withdrawals = cells.number("gbAmt", 0, MAX_AMOUNT, is_money=True) * cells.rate("wbWithdrawalRate")
    balances = cells.number("gmwbBalance", 0, MAX_AMOUNT, is_money=True)
    remarks.skip(~((withdrawals > 1e-6) & (balances > _ROUNDING * withdrawals)), "no withdrawal is left")
    past = np.maximum(_anniversaries_by(issued, current), 0)
    at_maturity = _anniversaries_by(issued, matures)
    to_use_up = np.ceil(balances / np.where(remarks.skipped, 1, withdrawals) - _ROUNDING)
    periods = np.clip(np.minimum(to_use_up, at_maturity - past), 1, MAX_PERIODS)
    last = balances - (periods - 1) * withdrawals
    last = np.where(np.abs(last - withdrawals) < _ROUNDING * withdrawals, withdrawals, last)
    cells.choose("sex", sex_in, "male or female")
    forms, form_of = cells.forms()
    policies = Policies(
        ids=sheet.texts("policy_id").copy(),
        lines=sheet.lines,
        numbers={
            "fund": funds,
            "withdrawal": np.where(periods == 1, last, withdrawals),
            "last_withdrawal": last,
            "periods": periods,
            "rider_fee": cells.rate("rider_fee"),
            "fund_fee": cells.rate("baseFee", blank=None) + fund_fees,
            "age": (as_of - born) / np.timedelta64(1, "D") / 365.25,
        },
        forms=forms,
        form_of=form_of,
        dates={"next_withdrawal": np.minimum(_anniversary(issued, past + 1), matures)},
        counts=cells.counts(),
        remarks=remarks,
        as_of=as_of.item(),
        notes=about(file_name, sheet.notes),
    )
    remarks.skip((born > as_of) | (policies.numbers["age"] > 130), "birthDate must give an age from 0 to 130")
    for kind, reason in _APPROXIMATED.items():
        remarks.note(kinds == kind, f"approximated: {reason}", approximated=True)
    pays_on_death = kinds == "DBWB"
    remarks.note(pays_on_death, _DEATH_BENEFIT if has_mortality else _NO_DEATHS)
    if has_mortality:
        policies.numbers["death_benefit"] = np.where(pays_on_death, balances, np.nan)
    early = (to_use_up > periods) & (at_maturity > past) & (_anniversary(issued, at_maturity) != matures)
    remarks.note(early, "approximated: what is left at matDate is paid on the anniversary before it", approximated=True)
    return policies
