"""What is wanted of a table by age, whatever its layout: whose rates, and of which years."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from engine.base.arrays import Floats
from engine.base.errors import Ambiguous, InputError
from engine.base.hints import LifeHints
from engine.base.notes import Note, routine, warning
from engine.files.mortality.words import BOTH, WHOM
from engine.files.tabular.cells import listed

# Ages and their rates in any order, with NaN for a cell that is no number, for each calendar year. Year 0 is none.
RatesByYear = dict[int, tuple[Floats, Floats]]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The rates to read, and the notes on what was assumed in reading them."""

    hints: LifeHints
    sex: str | None
    improvement: bool
    notes: list[Note] = field(default_factory=list)

    def warn(self, code: str, text: str) -> None:
        self.notes.append(warning(code, text))

    def check_sex(self, stated: str, name: str) -> None:
        """Refuse a table that is `stated` to be for the other sex, and note one that is unisex."""
        if stated == BOTH:
            self.warn("unisex_table", "It is one table for men and women together.")
        elif stated and self.sex and stated != self.sex:
            if not self.improvement:  # the sexes improve much alike, and desks do use one scale for both
                raise InputError(f"is a table for {WHOM[stated]} ('{name[:80]}'), but the life is {self.sex}")
            self.warn("scale_of_other_sex", f"It is a scale for {WHOM[stated]}, and was used for a {self.sex} life.")

    def years_among(self, years: Iterable[int]) -> list[int]:
        """The calendar years to read: the one that the hints want, the only one, or all those of a scale."""
        offered = sorted(set(years) - {0}) or [0]
        wanted = self.hints.year
        span = listed(list(map(str, offered))) if len(offered) < 7 else f"{offered[0]} to {offered[-1]}"
        if offered == [0] or (wanted is None and len(offered) == 1):
            return offered
        if wanted in offered:
            self.warn("year_read", f"Its rates for {wanted} were read, and hold in every year.")
            return [wanted]
        if wanted:
            cause = f"has no year {wanted}, only {span}"
        elif not self.improvement:
            cause = f"has rates for several years: {span}"
        elif missing := set(range(offered[0], offered[-1])) - set(offered):
            cause = f"has no rates for {min(missing)}, so it cannot be used whole. Fill in every year, or use one alone"
        else:
            text = f"Its rates for {offered[0]} to {offered[-1]} were read. The last year's carry on."
            self.notes.append(routine("years_read", text))
            return offered
        raise Ambiguous(cause, hint="year", choices={str(year): year for year in reversed(offered)})
