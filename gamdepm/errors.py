"""What the library raises and warns, and the phrases that its messages share."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from inspect import currentframe
from pathlib import Path


class GamdepmError(Exception):
    """Base of every error that gamdepm raises on purpose."""


class InputError(GamdepmError, ValueError):
    """A file, table or argument cannot be used as it is."""


class FormulaError(InputError):
    """A model formula cannot be read, or asks for what gamdepm does not do."""


class FitError(GamdepmError):
    """The data cannot support the model."""


class StorageError(GamdepmError):
    """A file cannot be written, or saved work cannot be read back."""


class GamdepmWarning(UserWarning):
    """Base of every warning that gamdepm gives on purpose."""


def warn(message: str) -> None:
    """Give a `GamdepmWarning` that points at the caller's line, outside the package."""
    package = Path(__file__).parent
    frame, level = currentframe(), 1
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GamdepmWarning, stacklevel=level)


@contextmanager
def quietly() -> Iterator[None]:
    """Hide gamdepm's warnings in work that is only a means to a result, or a rehearsal of it."""
    with warnings.catch_warnings(action="ignore", category=GamdepmWarning):
        yield


def listed(items: Iterable[object], *, quote: bool = False, most: int = 8) -> str:
    """Join items as a sentence would.

    >>> listed(["a", "b", "c"], quote=True)
    '"a", "b" and "c"'
    >>> listed(range(5), most=2)
    '0, 1 and 3 more'
    """
    words = [f'"{item}"' if quote else str(item) for item in items]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def named_rows(rows: Iterable[object]) -> str:
    """Name rows of a table.

    >>> named_rows([14, 88])
    'rows 14 and 88'
    """
    numbers = list(dict.fromkeys(rows))  # the stages of a haul can share a row
    return f"{'row' if len(numbers) == 1 else 'rows'} {listed(numbers)}"


def did_you_mean(name: object, choices: Iterable[object]) -> str:
    """A sentence that suggests the nearest choice, or else lists the choices.

    >>> did_you_mean("dept", ["lon", "Depth"])
    'Did you mean "Depth"?'
    """
    by_folded = {str(choice).casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    if close:
        return f'Did you mean "{by_folded[close[0]]}"?'
    return f"The choices are {listed(by_folded.values(), quote=True, most=20)}."
