"""What a table of rates by age says of itself, and the checks that all its forms share."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import Ambiguous, InputError
from engine.base.notes import Note, warning
from engine.files.tabular.cells import listed
from engine.files.tabular.dates import words

BOTH = "both"
WHOM = {"male": "men", "female": "women"}
_SEXES = {
    "male": r"males?|m[ae]n|manner|mannlich|maenner|hommes?|hombres?|masculin[oe]?|maschi|mannen"
    r"|mezczy\w+|meskiej|laki|homens|uomini|menn|maend|miehet",
    "female": r"females?|wom[ae]n|frau(en)?|weiblich|femmes?|mujer(es)?|fem[ie]nin[oe]?|femmine|vrouwen|zenskiej"
    r"|kobiet\w*|perempuan|widows?|mulheres|donne|kvinn?[eo]r|kvinder|naiset",
}
_LETTERS = {"m": "male", "f": "female", "w": "female"}
_BLEND = r"blend|unisex|both sexes|ambos sexos|\d ?% (fe)?male"
IMPROVEMENT = r"improvement (?:rate|factor|scale)|projection scale|^scale\b|reduction factor|trend factor"
_OTHER_RATES = {
    "accidental deaths alone": r"\badb\b|\bad d\b|accident[ae]l|double indemnity|\bunfall|accident (death|mortal)",
    "factors to apply to another table": r"(adjustment|selection|factoring out) factors",
    "deaths together with disability claims": r"death plus waiver",
    "rates of remarriage": r"remarriage",
    "rates of lapse or of claims": r"\blapse|voluntary|claim (cost|termination)|incidence|recovery|persistency",
    "one cause of death or of illness": r"(?<!non )cancer|critical illness|morbidity|suicide",
}
OLDEST_AGE = 130  # no published table goes further
IS_IMPROVEMENT_SCALE = "is_improvement_scale"  # the code of the error for a scale that is given as a mortality table
FEWEST_FOR_A_TREND = 15  # ages; over fewer, the noise of a raw table can hide whether its rates rise or fall


class OtherSex(InputError):
    """The file has rates for the other sex alone."""


@dataclass(frozen=True, eq=False)
class AgeRates:
    """Ages and their rates as a file gives them, in any order. NaN stands for a cell that is no number."""

    ages: Floats
    rates: Floats
    notes: list[Note]


def sex_of(text: str) -> str:
    """The sex in a cell that holds nothing else: male, female, or blank."""
    word = words(text)
    return _LETTERS.get(word) or next((sex for sex, names in _SEXES.items() if re.fullmatch(names, word)), "")


def sex_in(text: str, *, letters: bool = False) -> str:
    """The sex in a name or a heading: male, female, `BOTH`, or blank. With `letters`, a lone M or F counts."""
    said = re.sub(r"(?<=[a-z])(?=\d)", " ", words(text))
    found = {sex for sex, names in _SEXES.items() if re.search(rf"\b({names})\b", said)}
    found |= {sex for sign, sex in (("男", "male"), ("女", "female")) if sign in text}
    if letters and not found:
        found = {_LETTERS[word] for word in said.split() if word in _LETTERS} | ({"female"} if "qy" in said else set())
    return BOTH if len(found) > 1 or re.search(_BLEND, text.lower()) else "".join(found)


def check_sex(stated: str, sex: str | None, name: str) -> list[Note]:
    """Refuse a table that is `stated` to be for the other sex, and note one that is unisex."""
    if sex is not None and stated in WHOM and stated != sex:
        raise OtherSex(f"is a table for {WHOM[stated]} ('{name[:80]}'), but the life is {sex}")
    if stated == BOTH:
        return [warning("unisex_table", "It is one table for men and women together.")]
    return []


def not_deaths(name: str) -> InputError:
    """The error for an improvement scale that is given as a mortality table."""
    cause = f"is a projection scale ({name[:80]}): it holds improvement rates, not death rates"
    return InputError(f"{cause}. Use it as the improvement, beside a mortality table", code=IS_IMPROVEMENT_SCALE)


def check_subject(names: Iterable[str]) -> None:
    """Refuse a table whose name says that it does not hold death rates."""
    for name in names:
        is_projected_table = re.search(r"\b(with|using|projected|by|including)\b", words(name))
        if re.search(IMPROVEMENT, words(name)) and not is_projected_table:
            raise not_deaths(name)
        for what, pattern in _OTHER_RATES.items():
            if re.search(pattern, words(name)) and not re.search(r"\b(ex|in)clud|all causes?", words(name)):
                raise InputError(f"holds {what} ({name[:80]}), not the death rates of a mortality table")


def rise_steeply(rates: Floats) -> bool:
    """Whether rates by age rise as death rates do through old age, and improvement rates never."""
    old = rates[-30:]
    if len(old) < FEWEST_FOR_A_TREND:
        return False
    # By Gompertz's law death rates double in about eight years, so they treble in 15. Few scales pass 3% a year.
    return bool(np.all(np.diff(old) >= 0) and old[-1] > max(3 * old[0], 0.03))


def is_abridged(steps: Floats) -> bool:
    """Whether the steps between a table's ages are those of age groups: 0, 1 to 4, and then five years each."""
    return bool(np.sum(steps >= 4) > 1)


def age_basis(texts: Iterable[str]) -> list[Note]:
    """A note, where the ages are not exact ones on average."""
    for text in map(words, texts):
        if re.search(r"\banb\b|nearest", text):
            break
        if found := re.search(r"\balb\b|(last|next) birthday", text):
            basis, side, direction = ("next", "younger", "up") if found[1] == "next" else ("last", "older", "down")
            return [
                warning(
                    "age_basis",
                    f"Its ages are by {basis} birthday, and were taken as exact. Each rate is thus that of a life "
                    f"half a year {side}; to allow for it, move the age {direction} by half a year.",
                )
            ]
    return []


def one_year(years: Iterable[int], wanted: int | None, notes: list[Note]) -> int:
    """The calendar year to read, among those of a table: the only one, or the one that the hints want."""
    offered = sorted(set(years), reverse=True)
    if wanted is None and len(offered) == 1:
        return offered[0]
    if wanted is None or wanted not in offered:
        span = listed([str(year) for year in offered[::-1]]) if len(offered) < 7 else f"{offered[-1]} to {offered[0]}"
        cause = f"has no year {wanted}, only {span}" if wanted else f"has rates for several years: {span}"
        raise Ambiguous(cause, hint="year", choices={str(year): year for year in offered})
    notes.append(warning("year_read", f"Its rates for {wanted} were read, and hold in every year."))
    return wanted


def by_whole_age(read: AgeRates) -> tuple[int, Floats]:
    """A table's first age, and a rate for each whole age from there."""
    order = np.argsort(read.ages, kind="stable")
    ages = read.ages[order]
    rates = read.rates[order]
    filled = np.flatnonzero(np.isfinite(rates))
    if len(filled) < 2:
        raise InputError("is not a table of rates by age: it has fewer than two ages with a rate")
    inside = (ages >= ages[filled[0]]) & (ages <= ages[filled[-1]])
    if not inside.all():
        outside = listed([f"{age:g}" for age in ages[~inside]])
        read.notes.append(warning("ages_without_rate", f"Left out, as they have no rate: ages {outside}."))
    if np.isnan(rates[inside]).any():
        raise InputError(f"has no number for the rate at age {ages[inside & np.isnan(rates)][0]:g}")
    ages, rates = np.unique(np.stack([ages, rates])[:, inside], axis=1)
    steps = np.diff(ages)
    if np.any(steps == 0):
        raise InputError(f"gives two rates for age {ages[np.argmin(steps)]:g}")
    if np.any(steps != 1) or len(ages) < 2 or ages[0] != round(ages[0]) or not 0 <= ages[0] <= OLDEST_AGE:
        abridged = "is abridged to age groups, but " if is_abridged(steps) else ""
        at = ages[np.argmax(steps != 1) if len(steps) else 0]
        raise InputError(f"{abridged}needs one rate for every whole age, which fails after age {at:g}")
    return int(ages[0]), rates
