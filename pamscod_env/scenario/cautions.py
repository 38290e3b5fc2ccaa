"""The notes on a scenario that a reader must see before any number: what is assumed, and whose data it is.

Run folders store notes as plain sentences, so a note's opening words are its kind. They are part of that format.
"""

_ASSUMED, _CREDIT = "assumed, not measured: ", "made from "


def assumption_note(values: str) -> str:
    """The note that names a scenario's assumed values, given as ``12 of 24 turning volumes``."""
    return _ASSUMED + values


def credit_note(source: str) -> str:
    """The note that credits the data from which a scenario was made."""
    return _CREDIT + source


def is_caution(note: str) -> bool:
    """Whether a note was made by one of the two functions above."""
    return note.startswith((_ASSUMED, _CREDIT))
