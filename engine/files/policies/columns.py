"""The columns of a policy file: a contract's keys, and the other headings that stand for them."""

from collections.abc import Iterator

import numpy as np

from engine.base.notes import Note, warning
from engine.book.policies import SECOND
from engine.contracts.lives import SecondLife
from engine.contracts.terms import Contract
from engine.files.policies.gan_valdez import GAN_VALDEZ_COLUMNS
from engine.files.tabular.cells import sampled
from engine.files.tabular.headings import Layout
from engine.files.tabular.sheet import Sheet
from engine.files.tabular.vendors import GAN_VALDEZ

FIELDS = {
    prefix + key: info
    for prefix, inputs in (("", Contract), (SECOND, SecondLife))
    for key, info in inputs.model_fields.items()
    if not key.endswith("_hints") and key not in ("second_life", "withdrawals", "survival")
}
_OWN_COLUMNS = (
    {"policy_id": "policy number, policy no, policy, contract id, record id, id"}
    | {"product": "product code, product id, plan code, rider code"}
    | dict.fromkeys(FIELDS, "")
    | {
        "fund": "fund value, account value, av",
        "withdrawal": "withdrawal amount, guaranteed withdrawal",
        "benefit_base": "income base, withdrawal base",
        "utilisation": "utilization, utilisation rate, utilization rate",
        "death_benefit": "guaranteed death benefit, death benefit base, gmdb base, gmdb amount",
        "death_step_up": "gmdb step up",
        "periods": "periods left, remaining periods, withdrawals left",
        "frequency": "withdrawal frequency, freq",
        "issue_date": "policy issue date, contract issue date, issued",
        "next_withdrawal": "next withdrawal date, next date, next payment",
        "rider_fee": "rider charge, guarantee fee",
        "fund_fee": "fund charge, management fee",
        "ratchet": "step up",
        "rollup_rate": "roll up rate, rollup",
        "behaviour": "behavior",
        "lapse_rates": "lapse rate",
        "index_beta": "beta",
        "age": "attained age",
        "birth_date": "dob, birthdate",
        "sex": "gender",
        f"{SECOND}age": "second age, spouse age, joint age, age 2",
        f"{SECOND}birth_date": "second birth date, spouse birth date, joint birth date, spouse dob, joint dob, dob 2",
        f"{SECOND}sex": "second sex, spouse sex, joint sex, sex 2, second gender, spouse gender",
        "count": "policy count, policies, survivorship",
    }
)
POLICIES = Layout(
    GAN_VALDEZ.what,
    _OWN_COLUMNS | GAN_VALDEZ_COLUMNS,
    enough=4,
    exact_text=True,
    money=("fund", "withdrawal", "benefit_base", "death_benefit"),
)
# Each date that a policy keeps for life, and the columns which show that a file states its terms as of today instead.
_AS_OF_TODAY = {
    "issue_date": ("next_withdrawal", "first_period", "first_anniversary", "age"),
    "birth_date": ("age",),
    f"{SECOND}birth_date": (f"{SECOND}age", "age"),
}


def set_aside(sheet: Sheet, *, has_products: bool) -> Iterator[Note]:
    """Forget the columns that are recognised but only describe a policy, and say why.

    A file that states its terms as of today may list a product, an issue date or a date of birth beside them. Taking
    such a date would count the file's lists from issue. So it must be headed by its very key, or named in the hints.
    """
    yield from _set_aside_descriptions(sheet)
    if has_products:
        if "product" not in sheet:
            yield warning("no_product_column", "It has no product column, so the book's products are not used.")
        return
    sheet.found.pop("product", None)
    for key, rivals in _AS_OF_TODAY.items():
        if key not in sheet or key in dict(sheet.hints.columns) or not any(rival in sheet for rival in rivals):
            continue
        heading = sheet.headings[sheet.found[key][0]]
        if heading != key:
            del sheet.found[key]
            yield warning(
                "date_unused", f"Its terms are as of today, so '{heading}' is not used. To use it, head it {key}."
            )


def _set_aside_descriptions(sheet: Sheet) -> Iterator[Note]:
    """Forget a column that names each policy's death benefit, as in GMDB or ROP, and gives no amounts."""
    if "death_benefit" not in sheet:
        return
    cells = sheet.texts("death_benefit")
    if np.isnan(sheet.numbers("death_benefit")).all() and any(text[:1].isalpha() for text in sampled(cells, 200)):
        heading = sheet.headings[sheet.found.pop("death_benefit")[0]]
        yield warning("no_death_amounts", f"'{heading}' holds words and no amounts, so it gives no death benefit.")


def unused_columns(sheet: Sheet) -> list[Note]:
    """A note on the columns that were not read. The template's empty product column needs none."""
    used = {sheet.column(meaning) for meaning in _OWN_COLUMNS if meaning in sheet}
    sheet.report_unread([*used, *(column for column, heading in enumerate(sheet.headings) if heading)])
    unused = [
        heading
        for column, heading in enumerate(sheet.headings)
        if heading and column not in used and (heading != "product" or (sheet.texts(column) != "").any())
    ]
    text = f"Columns not used: {', '.join(unused)}. The hint columns gives one a meaning."
    return [warning("columns_unused", text)] if unused else []
