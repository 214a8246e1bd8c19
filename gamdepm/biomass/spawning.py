"""The spawning fraction from classes of follicles or oocytes."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gamdepm.biomass.joint import Floats
from gamdepm.errors import InputError, listed, warn
from gamdepm.io.codes import Selection, as_list, code_key, has_code, read_codes
from gamdepm.io.tables import Table


@dataclass(frozen=True, eq=False)
class SpawningClasses:
    """Which fish were examined, which showed spawning, and over how many days."""

    examined: NDArray[np.bool_]
    spawned: NDArray[np.bool_]
    day_zero: NDArray[np.bool_] | None
    days: float

    @classmethod
    def read(
        cls, table: Table, spawning: Selection, days: float | None, day_zero: Any
    ) -> "SpawningClasses":
        """Check the classes that the user names against the column."""
        if not isinstance(spawning, Mapping) or len(spawning) != 1:
            raise InputError('spawning= names one column and its classes, as in {"POF": [1, 2]}.')
        ((column, classes),) = spawning.items()
        if days is None and len(as_list(classes)) > 1:
            raise InputError(
                f"spawning= names {len(as_list(classes))} classes, so spawning_days= must say how "
                "many days of spawning they span: 2 for day-1 and day-2 follicles."
            )
        days = 1.0 if days is None else days
        if not isinstance(days, Real) or not 0 < days <= 10:
            raise InputError(f"spawning_days must be above 0 and at most 10 days, not {days!r}.")
        codes = read_codes(table, column)
        spawned = has_code(table, column, classes)
        early = None if day_zero is None else has_code(table, column, day_zero)
        if early is not None and (early & spawned).any():
            raise InputError("A class cannot be in both spawning= and day_zero=. Keep it in one.")
        present = set(map(code_key, codes))
        named = [*as_list(classes), *([] if day_zero is None else as_list(day_zero))]
        if absent := [code for code in named if code_key(code) not in present]:
            warn(f'{table.name}: no fish has {listed(absent, quote=True)} in "{column}".')
        examined = codes != ""
        if (spawned == examined).all():
            raise InputError(
                f'{table.name}: every fish with a class in "{column}" is spawning. A blank means '
                "not examined, so give a class to the females that showed no sign of spawning."
            )
        return cls(examined, spawned, early, float(days))

    def tallies(self, hydrated: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """What each fish adds to the number that spawn in a day, and to the number of females."""
        if self.day_zero is None:
            return self.spawned / self.days, self.examined.astype(float)
        # The females of day 0 give way to as many as spawn on an average day.
        kept = self.examined & ~self.day_zero & ~hydrated
        daily = (self.spawned & kept) / self.days
        return daily, kept + daily
