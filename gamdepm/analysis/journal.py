"""The steps of a run as they happen, and every warning that they give."""

import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gamdepm.errors import GamdepmError, GamdepmWarning

# Advice that is phrased for Python, and the same for an analysis file.
_TERMS: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"=(True|False)\b": lambda found: f"={found[1].lower()}",
    r'\bat=\{("[^"]*"): \.\.\.\}': r"at = {\1 = ...} in [prediction]",
    r'(has no column "[\d.]+"\.) (?!A number)': r"\1 A number goes without quotes. ",
    r"\bgrid\.with_covariate\b": "[grid.covariates]",
    r"\bsurvey\.with_covariates\b": "[join]",
    r"\bsurvey\.filter\b": "where= in [survey]",
    r"\bmake_grid\(grid, resolution=\.\.\.\)": "A [grid] made from region and resolution",
    r"\bgrid\.subset\b": "where= in [grid]",
    r'the limits of fit\.integrate or bootstrap\(method="robust"\)': (
        'the limits of method="robust" in [bootstrap]'
    ),
    r"\bfit\.check\(grid\)": "the checks",
    r"\b([Pp])ass (?=\w+=)": lambda found: "Set " if found[1] == "P" else "set ",
}


def in_file_terms(message: str) -> str:
    """A message of the library, for someone who writes TOML.

    >>> in_file_terms("Pass day_first=True.")
    'Set day_first=true.'
    """
    for python, toml in _TERMS.items():
        message = re.sub(python, toml, message)
    return message


class Journal:
    """Announces steps if asked to, and keeps each distinct warning for the report."""

    def __init__(self, progress: bool = False) -> None:
        self.progress = progress
        self.warnings: list[str] = []

    def say(self, line: str) -> None:
        if self.progress:
            print(line, file=sys.stderr, flush=True)

    @contextmanager
    def step(self, doing: str | None = None) -> Iterator[None]:
        """Record a block's warnings, whatever the caller's filters; then give the new ones."""
        if doing:
            self.say(f"{doing} ...")
        caught: list[warnings.WarningMessage] = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", GamdepmWarning)
                yield
        finally:
            for each in caught:
                message = in_file_terms(str(each.message))
                if not issubclass(each.category, GamdepmWarning):
                    warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
                elif not any(message.endswith(earlier) for earlier in self.warnings):
                    self.warnings.append(message)
                    warnings.warn_explicit(message, GamdepmWarning, "gamdepm", 0)


@contextmanager
def labelled(label: str) -> Iterator[None]:
    """Say what a block's warnings and errors are about, lest they seem to be of the estimate."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", GamdepmWarning)
            yield
    except GamdepmError as error:
        raise type(error)(f"{label}: {error}") from None
    for each in caught:
        warnings.warn_explicit(
            f"{label}: {each.message}", each.category, each.filename, each.lineno
        )
