"""The errors that a user is meant to read."""

from collections.abc import Mapping

# The code of a question whose cause ends in an open condition, such as "If this is nominal after all". The way to
# confirm it finishes that sentence.
OPEN_CONDITION = "open_condition"


class InputError(ValueError):
    """Bad input. The message names the file, the key or row, and the cause.

    `code` names the kind of fault, in snake case, where some caller treats it apart. No caller looks at the wording.
    """

    def __init__(self, cause: str, *, key: str = "", code: str = "") -> None:
        super().__init__(f"{key}: {cause}" if key else cause)
        self.cause = cause
        self.key = key
        self.code = code


class Ambiguous(InputError):
    """A file leaves something open that only the user can settle.

    `hint` is the key that records the answer, and `choices` maps each answer's wording to its value.
    """

    def __init__(self, cause: str, *, hint: str, choices: Mapping[str, object], key: str = "", code: str = "") -> None:
        super().__init__(cause, key=key, code=code)
        self.hint = hint
        self.choices = dict(choices)


class NotApplicable(InputError):
    """The method does not cover this model or contract. The message says what would."""


class Cancelled(Exception):
    """Raised inside a calculation to stop it."""
