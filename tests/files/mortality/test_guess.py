"""Whether a dropped table of synthetic numbers by age is taken for mortality or for an improvement scale."""

import numpy as np
import pytest

from engine.jobs.imports.guess import guess_key
from tests.files.made_up import written

AGES = np.arange(40, 111)
SURVIVORS = np.exp(-0.02 * (np.exp((AGES - 40) / 10) - 1))
SCALE = np.interp(AGES, [40, 80, 105], [0.01, 0.01, 0])


@pytest.mark.parametrize(
    ("values", "key"),
    [
        (SURVIVORS, "contract.mortality"),
        (0.9 * SURVIVORS, "contract.mortality"),
        (100_000 * SURVIVORS, "contract.mortality"),
        (SCALE, "contract.improvement"),
        (100 * SCALE, "contract.improvement"),
        (np.linspace(0.02, 0, len(AGES)), "contract.improvement"),
    ],
)
def test_numbers_that_fall_with_age_are_told_apart(values, key, tmp_path):
    rows = [f"{age},{value:.6f}" for age, value in zip(AGES, values, strict=True)]
    assert guess_key(written(tmp_path, "\n".join(["age,value", *rows]))) == key
