"""The words that programs write into a CSV file for a missing value. In quotes, each is text."""

from collections.abc import Collection
from typing import TypeAlias

NULL_WORDS = ("NULL", "\\N")
"""What database shells write. They are read as NULL."""

DOUBTFUL_WORDS = (
    *("NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "None", "nil"),
    *("null", "Null", "(null)", "(NULL)", "<null>", "<NULL>", "[NULL]"),
)
"""What R, spreadsheets and others write. They stay text, for NA is Namibia's code too."""

EMPTY_QUOTES = '""'
"""The empty string, and also what a program that quotes every cell writes for NULL."""

WORDS = frozenset((*NULL_WORDS, *DOUBTFUL_WORDS))

Words: TypeAlias = set[tuple[int, str]]
"""Those that a file has, each with the index of its column."""


def notes_on_words(words: Collection[str], place: str) -> list[str]:
    """What became of the unquoted `words` in the column that `place` names."""
    notes = []
    if nulls := [word for word in NULL_WORDS if word in words]:
        notes.append(f"{place} has {' and '.join(nulls)} without quotes, which is read as NULL.")
    if texts := [word for word in DOUBTFUL_WORDS if word in words]:
        notes.append(
            f"{place} has {' and '.join(texts)}, which is read as text and not as NULL. If it "
            "marks a missing value, leave those cells empty, or fill the table in the view's file "
            f"with read_csv(..., nullstr = '{texts[0]}'). If it is text, put it in quotes."
        )
    if EMPTY_QUOTES in words:
        notes.append(
            f'{place} has "", which is read as the empty string and not as NULL. If it marks a '
            "missing value, save those cells without the quotes."
        )
    return notes
