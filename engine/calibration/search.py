"""Least squares over the ranges that a model's own fields declare, and what is doubtful in its result."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.linalg import norm

from engine.base.arrays import Floats
from engine.base.errors import InputError
from engine.base.formats import amount
from engine.base.inputs import extra
from engine.base.notes import Note, warning
from engine.base.progress import checkpoint
from engine.models.base import Model

Kind = TypeVar("Kind", bound=Model)

UNSETTLED = warning("fit_not_converged", "The search stopped before it converged, so a better fit may exist.")
_MOST_TRIALS = 180  # bounds the wait for a search that creeps along a flat valley
_GOOD_ENOUGH = 1e-4  # of volatility: far inside any bid-ask spread, so a second search could gain nothing
_WORTH_A_SEARCH = 4  # the user's parameters start a second search if their squared misfit is within this of the best
_ON_A_BOUND = 2e-3  # the search stays strictly inside its bounds, so this near counts as on one
_DIFFERENCE_STEP = 1e-6  # relative; well above the noise of a Fourier price
_OUTSIDE = 10.0  # the misfit outside the model's domain, from which the search steps back
_AS_GOOD = 1.005  # a misfit within this factor of the best
_NEAR = 1.5  # a positive parameter within this factor of its lower bound has all but vanished


def _ranges(model: Model) -> dict[str, tuple[float, float]]:
    ranges = {name: extra(info, "search") for name, info in type(model).model_fields.items()}
    return {name: limits for name, limits in ranges.items() if limits}


def at_the_edge(model: Model) -> list[Note]:
    """A warning for parameters at the edge of their search range. It needs no quotes, so it outlasts the fit."""
    edges = [
        f"{name} = {amount(getattr(model, name), 3)}"
        for name, (low, high) in _ranges(model).items()
        if _is_at_edge(getattr(model, name), low, high)
    ]
    if not edges:
        return []
    text = f"{model.label} has {' and '.join(edges)}, at the edge of what a fit tries: doubt the fit."
    return [warning("fit_on_bound", text)]


def _is_at_edge(value: float, low: float, high: float) -> bool:
    if not low <= value <= high:  # no fit gave it
        return False
    if low > 0:  # searched in logs
        return value < _NEAR * low or value > (1 - _ON_A_BOUND) * high
    return min(value - low, high - value) < _ON_A_BOUND


class Search(Generic[Kind]):
    """Bounded least squares over a model's parameters, by SciPy's trust-region reflective method.

    Positive parameters are searched in logs. Those without a search range keep their values, and lists are left out.
    """

    def __init__(self, model: Kind, misfit: Callable[[Kind], Floats], quotes: int) -> None:
        ranges = _ranges(model)
        self._names = list(ranges)
        if quotes < len(self._names):
            raise InputError(
                f"has {quotes} usable quotes, too few for {len(self._names)} parameters", key="market.chain"
            )
        self._model = model
        self._misfit_of = misfit
        self._calls = 0
        self._fixed = {name: value for name, value in model if not (name in self._names or isinstance(value, tuple))}
        self._limits = np.array([ranges[name] for name in self._names], dtype=float).T
        self._in_logs = self._limits[0] > 0
        self._bounds = self._point(self._limits)
        self._size = len(misfit(self._trial(self._start(model.example()))))
        self._remembered = lru_cache(maxsize=1)(self._misfit_at)  # the Jacobian starts from the point just tried

    def run(self) -> tuple[Kind, list[Note]]:
        """The best model from the typical parameters or from the user's own, and the reasons to doubt it."""
        typical = self._start(self._model.example())
        own = self._start(self._model)
        best = self._from(typical)
        may_improve = not np.array_equal(own, typical) and best.cost > _GOOD_ENOUGH**2
        if may_improve and np.sum(self._misfit(own) ** 2) / 2 < _WORTH_A_SEARCH * best.cost:
            best = min(best, self._from(own), key=lambda found: found.cost)
        warnings = [UNSETTLED] if best.status == 0 else []
        return self._trial(best.x), warnings + self._bound_warnings(best.x, best.fun, best.jac)

    def _from(self, start: Floats) -> Any:
        from scipy.optimize import least_squares  # slow to import

        stops = {"ftol": 1e-7, "xtol": 1e-9, "gtol": 1e-12, "max_nfev": _MOST_TRIALS}
        return least_squares(self._misfit, start, self._jacobian, bounds=self._bounds, **stops)

    def _point(self, values: Floats) -> Floats:
        return np.where(self._in_logs, np.log(np.where(self._in_logs, values, 1)), values)

    def _start(self, model: Model) -> Floats:
        return self._point(np.clip([getattr(model, name) for name in self._names], *self._limits))

    def _trial(self, x: Floats) -> Kind:
        values = np.where(self._in_logs, np.exp(x * self._in_logs), x).tolist()
        return self._model.parse(self._fixed | dict(zip(self._names, values, strict=True)))

    def _misfit(self, x: Floats) -> Floats:
        return self._remembered(*x.tolist())

    def _misfit_at(self, *x: float) -> Floats:
        self._calls += 1
        checkpoint(self._calls / (self._calls + 20 * len(x)))
        try:
            return self._misfit_of(self._trial(np.array(x)))
        except InputError:
            return np.full(self._size, _OUTSIDE)

    def _jacobian(self, x: Floats) -> Floats:
        """The misfit's Jacobian by forward differences, or backward ones where a step would leave the domain."""
        here = self._misfit(x)
        columns = []
        for step in _DIFFERENCE_STEP * np.diag(np.maximum(np.abs(x), 1)):
            ahead = self._misfit(x + step)
            change = ahead - here if ahead[0] < _OUTSIDE else here - self._misfit(x - step)
            columns.append(change / step.sum())
        return np.array(columns).T

    def _bound_warnings(self, x: Floats, errors: Floats, jacobian: Floats) -> list[Note]:
        """Warnings for parameters on a bound. A search can stall short of one, so each is also tried there."""
        model = self._trial(x)
        on_bound = []
        degenerate = []
        for index, name in enumerate(self._names):
            side = int(np.abs(self._bounds[:, index] - x[index]).argmin())
            edge = self._bounds[side, index]
            stated = f"{name} = {amount(getattr(model, name), 3)}"
            if abs(edge - x[index]) < _ON_A_BOUND:
                on_bound.append(stated)
                continue
            there = self._misfit(np.where(np.arange(len(x)) == index, edge, x))
            others = np.delete(jacobian, index, axis=1)
            if others.size and norm(there - errors) < norm(errors):  # near enough for the others to make up for it
                there = there - others @ np.linalg.lstsq(others, there, rcond=1e-6)[0]
            if norm(there) < _AS_GOOD * norm(errors):
                degenerate.append(f"{stated} moved to its bound of {self._limits[side, index]:g}")
        warnings = []
        if on_bound:
            warnings.append(warning("fit_on_bound", f"The fit ended on a bound, with {' and '.join(on_bound)}."))
        if degenerate:
            text = f"The fit is degenerate: it is as good with {', or '.join(degenerate)}."
            warnings.append(warning("degenerate_fit", text))
        return warnings
