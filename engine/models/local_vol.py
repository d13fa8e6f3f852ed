"""Dupire's local volatility, from a Heston model or from a surface fitted to the market."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from engine.base.arrays import Floats
from engine.base.errors import InputError, NotApplicable
from engine.base.inputs import Number, extra, field
from engine.base.progress import checkpoint
from engine.models.base import Model, Move, Stepper, Vanilla
from engine.models.heston import Heston
from engine.models.ssvi import Ssvi

HESTON_KEYS = ("v0", "kappa", "theta", "xi", "rho")
_SCORES = 0.5 * np.sinh(np.linspace(-4, 4, 241))  # log strikes, in deviations
_TIME_RATIO = 1.15  # between the slices at which Dupire's formula is evaluated


def _like_heston(key: str) -> Any:
    info = Heston.model_fields[key]
    return field(info.title or key, info.description or "", None, start=extra(info, "start"))


class LocalVol(Model):
    label = "Local volatility"
    depends_on_index_level = True
    kind: Literal["local-vol"] = "local-vol"
    surface: Literal["heston", "market"] = field(
        "Surface", "The vanillas to match: a Heston model's, or an SSVI fit to the chain.", start="heston"
    )
    v0: Number | None = _like_heston("v0")
    kappa: Number | None = _like_heston("kappa")
    theta: Number | None = _like_heston("theta")
    xi: Number | None = _like_heston("xi")
    rho: Number | None = _like_heston("rho")

    @model_validator(mode="after")
    def _keys_match_surface(self) -> Self:
        given = {key: getattr(self, key) for key in HESTON_KEYS if getattr(self, key) is not None}
        if self.surface == "heston":
            Heston.parse(given)
        elif given:
            raise InputError('goes with surface = "heston" only', key=next(iter(given)))
        return self

    @classmethod
    def from_heston(cls, heston: Heston) -> Self:
        return cls.parse({"surface": "heston"} | {key: getattr(heston, key) for key in HESTON_KEYS})

    @property
    def source(self) -> Heston | Ssvi:
        """The model or surface whose vanillas this one reprices."""
        if self.surface == "market":
            raise NotApplicable('surface = "market" needs an option chain to fit.', key="model.surface")
        return _heston(self)

    def vanilla(self, strikes: Floats, years: float) -> Vanilla:
        return self.source.vanilla(strikes, years)

    def deviation(self, years: float) -> float:
        return self.source.deviation(years)

    def tails(self, years: float, chance: float) -> tuple[float, float]:
        logs = np.minimum(self.deviation(years) * np.geomspace(3, 300, 60), 30)
        falls = self.vanilla(np.exp(-logs), years).cdf
        rises = 1 - self.vanilla(np.exp(logs), years).cdf
        return logs[int(np.sum(falls[:-1] > chance))], logs[int(np.sum(rises[:-1] > chance))]

    def local_variance(self, logs: Floats, start: float, end: float) -> Floats:
        """Dupire's local variance between two close times, at logs of the index over its forward."""
        source = self.source
        if isinstance(source, Ssvi):
            return source.local_variance(logs, start, end)
        years = max((start + end) / 2, 1e-3)
        position = math.log(years, _TIME_RATIO)
        below = math.floor(position)
        earlier, later = _dupire(source, below), _dupire(source, below + 1)
        return np.interp(logs / source.deviation(years), _SCORES, earlier + (position - below) * (later - earlier))

    def shifted(self, *, short: float, forward: float) -> Self:
        source = self.source
        if isinstance(source, Ssvi):
            return self.model_copy(update={"fitted": source.shifted(short=short, forward=forward)})
        return self.from_heston(source.shifted(short=short, forward=forward))

    def stepper(self, rng: np.random.Generator, paths: int) -> Stepper:
        """A log-Euler simulation. Each step reads the local variance from a table, which crowds near the forward."""
        logs = np.zeros(paths)
        along = np.linspace(-5, 5, 501)  # 50 cells to a unit, and the forward at cell 250

        def step(start: float, end: float) -> Move:
            before = logs.copy()
            # The surface is steepest near today, so steps are even in the root of time.
            count = math.ceil(max(250 * (end**0.5 - start**0.5), 50 * (end - start)))
            for early, late in pairwise(np.linspace(start**0.5, end**0.5, count + 1) ** 2):
                checkpoint()
                scale = 0.3 * self.deviation(late)
                table = self.local_variance(scale * np.sinh(along), early, late) * (late - early)
                position = np.clip(50 * np.arcsinh(logs / scale) + 250, 0, 499.999)
                cell = position.astype(np.intp)
                variance = table[cell] + (position - cell) * np.diff(table)[cell]
                logs[:] += np.sqrt(variance) * rng.standard_normal(paths) - variance / 2
            return Move(np.exp(logs - before))

        return step


class FittedLocalVol(LocalVol):
    """`surface = "market"` once the chain has been fitted."""

    fitted: Ssvi

    @property
    def source(self) -> Ssvi:
        return self.fitted


@lru_cache(maxsize=16)
def _heston(model: LocalVol) -> Heston:
    return Heston.parse({key: getattr(model, key) for key in HESTON_KEYS})


@lru_cache(maxsize=512)
def _dupire(heston: Heston, index: int) -> Floats:
    """Dupire's formula on one slice of time. Where the density is lost in rounding it is held flat."""
    checkpoint()
    years = _TIME_RATIO**index
    deviation = heston.deviation(years)
    strikes = np.exp(np.clip(_SCORES * deviation, -30, 30))
    later, earlier = heston.vanilla(strikes, 1.01 * years), heston.vanilla(strikes, 0.99 * years)
    calendar = later.put - earlier.put
    butterfly = strikes**2 * (later.density + earlier.density) / 2
    sound = (butterfly * deviation > 1e-7 * np.maximum(np.sqrt(strikes), strikes * 1e-3)) & (calendar > 1e-10)
    if not sound.any():  # after so much variance the index has all but vanished, and only the mean is known
        return np.full(len(_SCORES), heston.mean_variance(years))
    return np.interp(_SCORES, _SCORES[sound], calendar[sound] / (0.01 * years * butterfly[sound]))
