"""Rho, the vegas and the volgas at one fund."""

from dataclasses import dataclass

import numpy as np

from engine.pricing.greeks.bumps import grid_at
from engine.pricing.greeks.key_rates import rho_of
from engine.pricing.greeks.vegas import vega_curves
from engine.pricing.recursion.backward import CLAIMS, Cover, has_recursion
from engine.scenario.case import Setup
from engine.scenario.studies import SimulationSettings


@dataclass(frozen=True, kw_only=True)
class Greeks:
    """Sensitivities per 1.00 of rate or volatility. A model that is only simulated has rho alone."""

    rho: float
    short_vega: float | None = None
    forward_vega: float | None = None
    forward_volga: float | None = None
    net_volga: float | None = None


def greeks_of(setup: Setup, fund: float, simulation: SimulationSettings, cover: Cover = CLAIMS) -> Greeks:
    funds = np.array([fund])
    curves = vega_curves(setup, grid_at(setup, funds), funds, cover) if has_recursion(setup) else {}
    vegas = {name: curve.item() for name, curve in curves.items()}
    return Greeks(rho=rho_of(setup, funds, cover, simulation).item(), **vegas)
