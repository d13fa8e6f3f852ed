"""What a table of rates by age says of itself."""

import re
from collections.abc import Iterable

import numpy as np

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.notes import Note, warning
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
YEAR = re.compile(r"(?<!\d)(?:1[89]|2[01])\d\d(?!\d)")


def year_in(text: str) -> int:
    """The calendar year in a text, or 0. A period such as 2020-2022 counts by its last."""
    return int((YEAR.findall(text) or [0])[-1])


def sex_of(text: str) -> str:
    """The sex in a cell that holds nothing else: male, female, or blank."""
    word = words(text)
    return _LETTERS.get(word) or next((sex for sex, names in _SEXES.items() if re.fullmatch(names, word)), "")


def sex_in(text: str, *, letters: bool = False) -> str:
    """The sex in a name or a heading: male, female, `BOTH`, or blank. With `letters`, a lone M or F counts."""
    said = re.sub(r"(?<=[a-z])(?=\d)", " ", words(text)).replace("isle of man", "")
    found = {sex for sex, names in _SEXES.items() if re.search(rf"\b({names})\b", said)}
    found |= {sex for sign, sex in (("男", "male"), ("女", "female")) if sign in text}
    if letters and not found:
        found = {_LETTERS[word] for word in said.split() if word in _LETTERS} | (
            {"female"} if "qy" in said.split() else set()
        )
    return BOTH if len(found) > 1 or re.search(_BLEND, text.lower()) else "".join(found)


def ask_sex() -> InputError:
    return InputError("has rates for men and for women", key="sex")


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
            text = (
                f"Its ages are by {basis} birthday, and were taken as exact. Each rate is thus that of a life half a "
            )
            text += f"year {side}; to allow for it, move the age {direction} by half a year."
            return [warning("age_basis", text)]
    return []
