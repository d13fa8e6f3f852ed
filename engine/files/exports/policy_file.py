"""Policies as a file that reads back as the same policies."""

from typing import Any

import numpy as np

from engine.book.policies import Policies
from engine.files.exports.table import Export


def _cell(value: Any) -> Any:
    if isinstance(value, tuple):
        return " ".join(":".join(map(repr, each)) if isinstance(each, tuple) else repr(each) for each in value)
    return value


def policy_file(policies: Policies) -> Export:
    """The policies as a table in the policy file's layout, without the rows that are skipped."""
    rows = np.flatnonzero(~policies.remarks.skipped)
    words = {
        key: np.array([_cell(form.get(key)) for form in policies.forms], dtype=object)[policies.form_of[rows]]
        for key in dict.fromkeys(key for form in policies.forms for key in form)
    }
    return Export(
        {"policy_id": policies.ids[rows], **words}
        | {key: values[rows] for key, values in policies.numbers.items()}
        | {"next_withdrawal": policies.next_withdrawals[rows], "count": policies.counts[rows]}
    )
