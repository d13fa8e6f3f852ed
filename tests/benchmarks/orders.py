"""The order of a 20-year guarantee, after a change of volatility."""

import itertools
import tempfile
from pathlib import Path

from engine.files.exports.orders import hedge_export
from engine.jobs.hedging.hedge import contract_order
from tests import cases
from tests.benchmarks.timing import Row, seconds, shown, within
from tests.hedging.rows import june, sample


def orders():
    real = cases.JUNE_CHAIN.is_file()
    steps = itertools.count(1)
    strip, name = (june(), "the June 2022 chain") if real else (sample(), "the synthetic chain")
    whole = strip.with_values({"hedge.rates": True, "hedge.vega": True})

    def order(scenario):
        return contract_order(scenario.with_values({"model.sigma": 0.22 + 1e-4 * next(steps)}))

    def timed(scenario):
        return shown(seconds(lambda: order(scenario), cold=False))

    with tempfile.TemporaryDirectory() as folder:
        hedge_export(order(whole).plan).write(position := Path(folder, "position.csv"))
        roll = timed(whole.with_values({"hedge.position": str(position), "contract.fund": 9.5e7}))
    ready = [order(whole) for _ in range(6)]
    return [
        Row(f"Value and a strip of 12 legs on {name}, after a change of volatility", timed(strip)),
        Row("The same with swaps and long-dated options", timed(whole)),
        Row("The same as a roll, after a fall of 5%", roll),
        within("Its residual risk, which follows the order", seconds(lambda: ready.pop().risk, 5), 0.5),
    ]
