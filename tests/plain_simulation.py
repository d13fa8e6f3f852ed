"""A contract simulated in money, straight from its terms. It shares no rule, schedule or table code with the engine."""

import csv
import math

import numpy as np

A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}


def alive(life, years):
    """On a table with the columns age, male and female."""
    with open(life["mortality"], encoding="utf-8") as file:  # noqa: PTH123
        rows = [row for row in csv.reader(file) if row and row[0].isdigit()]
    rates = {int(row[0]): float(row[2 if life["sex"] == "female" else 1]) for row in rows}
    age, chance, end = life["age"], 1.0, life["age"] + years
    while age < end - 1e-9:
        step = min(math.floor(age) + 1, end) - age
        chance *= (1 - rates.get(math.floor(age), 1.0)) ** step
        age += step
    return chance


def in_force(terms, years):
    lives = [life for life in (terms, terms.get("second_life")) if life and life.get("mortality")]
    return 1 - math.prod(1 - alive(life, years) for life in lives) if lives else 1.0


def log_returns(model, beta, years, rng, paths):
    """Beta times the index's, less what makes the mean of their exponential 1. Black-Scholes or Merton."""
    rate, mean, std = (model.get(key, 0.0) for key in ("jump_rate", "jump_mean", "jump_std"))
    jumps = rng.poisson(rate * years, paths)
    logs = mean * jumps + np.sqrt(model["sigma"] ** 2 * years + std**2 * jumps) * rng.standard_normal(paths)
    return beta * logs - years * (
        (beta * model["sigma"]) ** 2 / 2 + rate * math.expm1(beta * mean + (beta * std) ** 2 / 2)
    )


def simulate(terms, model, rate, paths=40_000, seed=5):
    """The discounted claims and income on each path."""
    claims, death_claims, income = simulate_parts(terms, model, rate, paths, seed)
    return claims + death_claims, income


def simulate_parts(terms, model, rate, paths=40_000, seed=5):
    """The discounted claims of the living, those of the dead, and the income, on each path."""
    get, rng = terms.get, np.random.default_rng(seed)
    a_year, lifetime = A_YEAR[get("frequency", "annual")], get("kind") == "lifetime"
    fees, own = get("rider_fee", 0) + get("fund_fee", 0), get("basis_vol", 0)
    fund, base = np.full(paths, float(terms["fund"])), np.full(paths, float(get("benefit_base", 0)))
    claims, income, staying = np.zeros(paths), np.zeros(paths), np.ones(paths)
    death_benefit, death_claims = np.full(paths, float(get("death_benefit", 0))), np.zeros(paths)
    size = np.ones(paths)  # of a ratchet's withdrawal, over today's
    time, number, anniversaries, withdrawal_rate, living = 0.0, 0, 0, None, 1.0
    while living > 0 and (lifetime or number < terms["periods"]):
        years, number = get("first_period", 1 / a_year) if number == 0 else 1 / a_year, number + 1
        if get("rider_fee"):
            taken = fund * -math.expm1(-fees * years) * terms["rider_fee"] / fees
            income += living * staying * math.exp(-rate * time) * taken
        logs = log_returns(model, get("index_beta", 1), years, rng, paths)
        logs += own * years**0.5 * rng.standard_normal(paths) - own**2 * years / 2
        fund, time = fund * np.exp(logs + (rate - fees) * years), time + years
        died, living = living - in_force(terms, time), in_force(terms, time)
        death_claims += died * staying * math.exp(-rate * time) * np.maximum(death_benefit - fund, 0)
        weight = living * staying * math.exp(-rate * time)

        fee = np.minimum(get("base_fee", 0) * base / a_year, fund)
        fund, income = fund - fee, income + weight * fee
        if lifetime and withdrawal_rate is None and terms["age"] + time >= get("income_age", 0) - 1e-9:
            bands = get("withdrawal_rates") or [[0, terms["withdrawal_rate"]]]
            withdrawal_rate = [each for age, each in bands if age <= terms["age"] + time + 1e-9][-1]
        withdrawal = (withdrawal_rate or 0) * base / a_year if lifetime else terms["withdrawal"] * size
        claims += weight * np.maximum(withdrawal - fund / get("utilisation", 1), 0)
        before, fund = fund, np.maximum(fund - get("utilisation", 1) * withdrawal, 0)
        if withdrawal.any():
            death_benefit = death_benefit * fund / np.where(before > 0, before, 1)
        if get("ratchet") and number < terms["periods"]:  # with no roll-up
            size = np.maximum(size, fund / (terms["withdrawal"] * (terms["periods"] - number)))
            withdrawal = terms["withdrawal"] * size

        if lifetime:
            anniversary = number == get("first_anniversary", a_year) + anniversaries * a_year
        else:
            anniversary = math.ceil(time + 1 / a_year - 1e-9) > math.ceil(time - 1e-9)
        if anniversary and get("death_step_up"):
            death_benefit = np.maximum(death_benefit, fund)
        if lifetime and anniversary:
            anniversaries += 1
            if withdrawal_rate is None and anniversaries <= get("bonus_years", 1000):
                base = base * (1 + get("bonus_rate", 0))
            every = get("step_up_years")
            if every and anniversaries in range(get("first_step_up") or every, 200, every):
                base = np.maximum(base, fund)

        if get("lapse_rates") and (lifetime or number < terms["periods"]):
            year = math.ceil(time - 1e-9) - 1
            yearly = terms["lapse_rates"][min(year, len(terms["lapse_rates"]) - 1)]
            against = base if lifetime else withdrawal * (terms["periods"] - number)
            multiplier = np.interp(fund / against, *np.transpose(get("lapse_curve", [[0, 0], [0.5, 1]])))
            leaving = np.minimum(1, multiplier * (1 - (1 - yearly) ** (1 / a_year)))
            income += weight * leaving * fund * [*get("surrender_charges", []), *[0] * 200][year]
            staying = staying * (1 - leaving)
    return claims, death_claims, income
