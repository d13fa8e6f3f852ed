"""Policies as a file that reads back as the same policies."""

from typing import Any

import numpy as np

from engine.book.policies import Policies
from engine.files.exports.table import Export


def _cell(form: dict[str, Any], key: str) -> Any:
    value = form.get(key)
    if value is None and key in form:
        return 0  # reads back as no or never, which a blank would leave to the product
    if isinstance(value, tuple):
        return " ".join(":".join(map(repr, each)) if isinstance(each, tuple) else repr(each) for each in value)
    return value


def policy_file(policies: Policies) -> Export:
    """The policies as a table in the policy file's layout, without the rows that are skipped."""
    rows = np.flatnonzero(~policies.remarks.skipped)
    words = {
        key: np.array([_cell(form, key) for form in policies.forms], dtype=object)[policies.form_of[rows]]
        for key in dict.fromkeys(key for form in policies.forms for key in form)
    }
    return Export(
        {"policy_id": policies.ids[rows], **words}
        | {key: values[rows] for key, values in policies.numbers.items()}
        | {key: days[rows] for key, days in policies.dates.items() if not np.isnat(days[rows]).all()}
        | {"count": policies.counts[rows]}
    )
