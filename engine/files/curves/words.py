"""What a curve's file says of its numbers. Each function takes texts, the nearest to the numbers first."""

import re
from collections.abc import Iterable

from engine.base.errors import Ambiguous
from engine.files.tabular.dates import words

KINDS = {
    "discount": "discount factors",
    "zero": "zero rates",
    "instantaneous": "instantaneous forward rates",
    "forward": "forward rates",
    "swap": "swap rates",
    "par": "par yields",
}
_KIND_WORDS = {
    "discount": r"discount ?factors?|\bdfs?\b|^discount$|^p 0 t$|facteurs? d actualisation"
    r"|(diskont|abzinsungs)faktor|zero (coupon )?(bond )?price",
    "zero": r"zero|\bzc\b|\bspot(?! (date|lag|start))|nullkupon|kassa|cupon cero|zinsstrukturkurve"
    r"|(bootstrapped|stripped) from",
    "instantaneous": r"instantaneous|\binst (fwd|forward)",
    "forward": r"(?<!ultimate )forward(?! start| looking)|\bfwds?\b|terminzins",
    "swap": r"swap(?!tion)|\b(irs|ois|sofr|sonia|estr|saron|tona|corra|(usd|eur|gbp|jpy|chf|cad)\w*(ois|irs))\b",
    "par": r"\bpar\b|constant maturit|\bcmt\b",
}
_QUOTED = r"\b(swap|par) (rate|quote|yield)"
_PERIODS = {
    "semiannual": r"semi ?annual\w*|half ?yearly|twice a year|halbjahrlich|\bsemi\b|\bsemestr\w+",
    "quarterly": r"quarterly|vierteljahrlich|trimestr\w+",
    "monthly": r"monthly|monatlich|mens[ui]\w*l\w*",
    "daily": r"daily",
    "annual": r"annual(?:ly)?\b|yearly|once a year|jahrlich|\bann\b|\bann?u[ae]l(?:le|e)?s?\b",
    "simple": r"simple|linear(?! interp)",
}
_PLAINLY = {
    "continuous": r"continuous|\bcontinu[aeo]?\b|\bcont\b|\bn?a?cc\b|stetig|force of interest",
    "semiannual": rf"{_PERIODS['semiannual']}|bond equivalent|\bbey\b|\bnacs\b",
    "quarterly": r"\bnacq\b",
    "monthly": r"\bnacm\b",
    "annual": r"\bnaca\b|\b(aer|ear|apy)\b|(rates?|spot|zero) effective$|\bactuariels?\b",
}
_BY_COUNT = {"1": "annual", "2": "semiannual", "4": "quarterly", "12": "monthly", "365": "daily"}
_BY_COUNT |= {"1y": "annual", "12m": "annual", "6m": "semiannual", "3m": "quarterly", "1m": "monthly"}
_HOW = (
    r"(?:compound\w*|comp|convertible|effective|pa(?:id|ys?|yments?|yable)|coupons?|fixed(?: leg)?|interest|verzinsung"
    r"|capitali[sz]+a\w+|composi\w+)"
)
_BESIDE_THE_POINT = (
    r"\w+ float\w*|float\w*( leg)? \w+|\b(vs|versus|against|not|rather than) \w+"
    r"|annual (report|accounts|review|data)|(rapport|informe) an\w+"
)
_NOT_NOMINAL = (
    r"\breal (?!time|world)(?:\w+ ){0,2}?(yield|rate|spot|zero|forward|curve)"
    r"|^real$|\btips\b|inflation|index linked|breakeven|\blinkers?\b"
    r"|\breal(zins|rendite)|\b(reel(le)?s?|real[ei]s?|oate?i)\b"
)
_DENIED = r"\b(not|non|rather than) \w+"
_NO_RATES = r"\bspreads?\b(?! \d)|\bvols?\b(?! \d)|volatilit\w+\b(?! adj)|swaption"


def ask_kind(cause: str, *kinds: str) -> Ambiguous:
    return Ambiguous(cause, hint="kind", choices={KINDS[kind].capitalize(): kind for kind in kinds})


def kinds_in(text: str) -> list[str]:
    """The kinds of rate that a text names, as keys of `KINDS`.

    A swap's zero curve holds zero rates, but swap rates for a zero curve are swap rates.
    """
    text = words(text)
    found = {kind: at.start() for kind, pattern in _KIND_WORDS.items() if (at := re.search(pattern, text))}
    quoted = re.search(_QUOTED, text)
    derived = [kind for kind in found if kind not in ("swap", "par") and not (quoted and quoted.start() < found[kind])]
    for wider, narrower in (("forward", "instantaneous"), ("zero", "discount")):
        if wider in derived and narrower in derived and (wider == "forward" or found[wider] == found[narrower]):
            derived.remove(wider)
    return derived or [kind for kind in found if kind in ("swap", "par")][:1]


def stated_kind(texts: Iterable[str]) -> str | None:
    """The kind of rate in the first text that names any. Two kinds in one text are a question."""
    for found in map(kinds_in, texts):
        if len(found) > 1:
            raise ask_kind(f"speaks of both {KINDS[found[0]]} and {KINDS[found[1]]}", *found)
        if found:
            return found[0]
    return None


def _compoundings(text: str) -> tuple[list[str], list[str]]:
    """The compoundings that a text states, and those that it only mentions, as in monthly data."""
    text = re.sub(_BESIDE_THE_POINT, " ", words(re.sub(r"\(s\.?a\.?\)", " semiannual ", text)))
    stated = [name for name, pattern in _PLAINLY.items() if re.search(pattern, text)]
    counted = re.search(r"(?:compounding|frequency|freq|compounded) (?:frequency )?(\d+[my]?)\b", text)
    if counted and counted[1] in _BY_COUNT:
        stated.append(_BY_COUNT[counted[1]])
    mentioned = []
    for name, pattern in _PERIODS.items():
        follows = re.search(rf"{_HOW} (?:is |frequency |freq |basis )?(?:{pattern})", text)
        if follows or (not stated and re.search(rf"(?:{pattern}) {_HOW}", text)):
            stated.append(name)
        text, count = re.subn(pattern, "_", text)
        if count and name != "daily":
            mentioned.append(name)
    return list(dict.fromkeys(stated)), mentioned


def stated_compounding(own: str, remarks: Iterable[str], allowed: Iterable[str], *, loosely: bool) -> str | None:
    """The compounding that a file states, among those `allowed`.

    A mere mention counts in the rates' `own` heading. With `loosely`, annual and simple count anywhere.
    """
    stated_here, mentioned_here = _compoundings(own)
    stated_elsewhere: list[str] = []
    mentioned_elsewhere: list[str] = []
    for stated, mentioned in map(_compoundings, remarks):
        stated_elsewhere += stated
        if loosely:
            mentioned_elsewhere += [name for name in mentioned if name in ("annual", "simple")]
    for names in (stated_here, stated_elsewhere, mentioned_here, mentioned_elsewhere):
        found = [name for name in allowed if name in names]
        if len(found) > 1:
            choices = {name.capitalize(): name for name in found}
            raise Ambiguous(
                f"speaks of both {found[0]} and {found[1]} compounding", hint="compounding", choices=choices
            )
        if found:
            return found[0]
    return None


def compounding_in_cell(text: str) -> str:
    """The compounding or payment frequency in a cell, or blank where it names none."""
    stated, _ = _compoundings(f"compounding {text}")
    return stated[0] if len(stated) == 1 else ""


def on_360_days(texts: Iterable[str]) -> bool | None:
    """Whether the day count is ACT/360, or None where no text states one. 30/360 counts a year as one."""
    for text in map(words, texts):
        if found := re.search(r"\b(?:(act|actual|a) ?360|30e? 360|(?:act|actual|a) ?(?:365|act))", text):
            return found[1] is not None
    return None


def names_sofr(texts: Iterable[str]) -> bool:
    """Whether any text names SOFR, in words or in a vendor's code."""
    return any(re.search(r"sofr|usosfr|usdsrois", re.sub(_DENIED, "", words(text))) for text in texts)


def names_treasuries(texts: Iterable[str]) -> bool:
    """Whether any text names government bonds, in words or by the Federal Reserve's codes for its fitted curves."""
    pattern = r"treasur|\b(ust|cmt|govt|government|gilts?|bunds?)\b|\b(sven[ypf]|threef[yf]|feds200628)"
    return any(re.search(pattern, re.sub(_DENIED, "", words(text))) for text in texts)


def is_not_nominal(text: str) -> bool:
    """Whether a text speaks of real yields or of inflation."""
    said = re.sub(r"\b(not|non) \w+( linked)?", "", words(text))
    return re.search(_NOT_NOMINAL, said) is not None and not re.search(r"nominal(?! and)", text.lower())


def other_subject(text: str) -> str | None:
    """The word that shows a text to be about spreads or volatilities, unless the rates only allow for them."""
    found = re.search(_NO_RATES, said := words(text))
    allowed_for = r"\b(incl\w*|excl\w*|ex|plus|with|without|no|and|net|less|after|before|\d+ ?(bps?)?)\b|adjust"
    return found[0] if found and not re.search(allowed_for, said[: found.start()]) else None


def likeliest_names(names: list[str]) -> list[str]:
    """The nominal ones among the names of series or sheets; and of one curve in several forms, the most direct."""
    names = [name for name in names if not is_not_nominal(name)] or names
    forms = {"".join(kinds_in(name)[:1]): name for name in names if len(words(name).split()) < 3}
    rest = {re.sub("|".join([*_KIND_WORDS.values(), r"rates?|yields?|s\b|\s"]), "", words(name)) for name in names}
    is_one_curve = len(forms) == len(names) and "" not in forms and len(rest) == 1
    for kind in ("discount", "zero"):
        if is_one_curve and kind in forms:
            return [forms[kind]]
    return names
