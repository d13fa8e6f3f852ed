"""The independent check in every run: a sample of the kernel's values against the single-contract pricer."""

from typing import NamedTuple

import numpy as np

from engine.base.notes import Note, remark, warning
from engine.base.progress import checkpoint, in_parallel
from engine.book.in_force import Book
from engine.book.seriatim.measures import RESULTS, PolicyFigures, Request
from engine.book.seriatim.refinement import accuracy_of, error_scale
from engine.pricing.recursion.solve import solve

# The policies that are checked. The single-contract pricer takes up to half a second for each.
_SPREAD_SAMPLE = 12
_DOUBTFUL_SAMPLE = 4
_DEATH_ACCURACY = 0.01  # of the death claims, on top of the accuracy of the others


class SampleCheck(NamedTuple):
    """The check's outcome. Errors are in proportion to the value, or to 0.1% of the fund if that is more."""

    policies: int
    worst_error: float
    passed: bool

    def note(self) -> Note:
        agrees = (
            f"A sample of {self.policies} agrees with the single-contract pricer to {self.worst_error:.1e} of a value"
        )
        if self.passed:
            return remark("sample_check", f"{agrees}.")
        return warning("sample_check", f"{agrees}, and no better: other policies may be off by as much.")


def sample_check(book: Book, request: Request, figures: PolicyFigures) -> SampleCheck:
    """Compare the policies with the largest error estimates, and others spread over the range of values."""
    terms = book.terms
    direct = np.flatnonzero(~figures.left)
    if not len(direct):
        return SampleCheck(0, 0.0, True)
    checkpoint()
    values = figures.results[RESULTS.index("value")]
    scales = error_scale(values, terms.funds)
    allowed = accuracy_of(terms) + _DEATH_ACCURACY * figures.results[RESULTS.index("death_value")] / scales
    doubts = figures.results[RESULTS.index("error_estimate")] / scales / allowed

    # Both choices go by the policies' own figures, so that the order of the rows does not matter.
    by_value = direct[np.argsort(values[direct] * terms.units[direct])]
    spread = by_value[np.linspace(0, len(direct) - 1, _SPREAD_SAMPLE).astype(int)]
    checkpoint()
    most_doubtful = by_value[np.argsort(doubts[by_value], kind="stable")[-_DOUBTFUL_SAMPLE:]]
    sample = np.union1d(spread, most_doubtful)

    def errors_of(policy: int) -> tuple[float, float]:
        """The kernel's error, and the single-contract pricer's own."""
        single = book.single(policy, request.curve, request.model)
        solution = solve(single.setup, np.array([single.fund]), tolerance=allowed[policy] / 10)
        unit = terms.units[policy]
        difference = abs(solution.values.item() / unit - values[policy])
        return difference / scales[policy], solution.errors.item() / unit / scales[policy]

    errors, slack = np.array(list(in_parallel(sample.tolist(), errors_of))).T
    return SampleCheck(len(sample), float(errors.max()), bool(np.all(errors <= allowed[sample] + slack)))
