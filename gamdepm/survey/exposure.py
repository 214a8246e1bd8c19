"""The response of each haul, and the area and time that it stands for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TypeAlias

import numpy as np

from ..errors import InputError, did_you_mean, listed, warn
from ..io.headers import folded
from .development import CURVES, DevelopmentCurve, find_curve
from .findings import Findings, Quantity, alternatives, described

StageDuration: TypeAlias = Quantity | DevelopmentCurve | Mapping[str, float]

# Stage I lasts 1 to 4 days in mackerel, which is 24 to 96 hours.
_LONGEST_DAYS = 10
_POSSIBLE_CELSIUS = (0, 35)
_USUAL_CELSIUS = (4, 25)
_HOURS = re.compile(r"(?<![a-z])(h|hrs?)(?![a-z])|hour|hora|heure", re.IGNORECASE)
_OTHER_UNITS = re.compile(r"(?:km|cm|mm|dm|ft|nm)[23]?|ha|m?l|lit(?:er|re|ro)s?|feet|fathoms?")
_SCALED_DENSITY = re.compile(r"(?<![\d.])10+ ?_?m|m\^?-?[3³]|m⁻³|km", re.IGNORECASE)
_UNITS = {"exposure": "m²·day", "area": "m²", "volume": "m³", "depth": "m", "mouth_area": "m²"}


@dataclass(frozen=True)
class Sampling:
    """Which columns give the response and the exposure. See `read_survey` for the fields."""

    count: str | None = None
    density: str | None = None
    exposure: Quantity | None = None
    area: Quantity | None = None
    volume: Quantity | None = None
    depth: Quantity | None = None
    revolutions: Quantity | None = None
    calibration: Quantity | None = None
    mouth_area: Quantity | None = None
    raising_factor: Quantity | None = None
    stage_duration: StageDuration | None = None
    stage_unit: str | None = None
    temperature: Quantity | None = None
    daily: bool | None = None

    def __post_init__(self) -> None:
        given = {field.name for field in fields(self) if getattr(self, field.name) is not None}
        if len(given & {"count", "density"}) != 1:
            raise InputError("Give the eggs as count= (with their exposure) or as density=.")
        flowmeter = {"revolutions", "calibration", "mouth_area"}
        stage = {"stage_duration", "stage_unit", "temperature"}
        routes = {
            "density": (set(), stage),
            "exposure": (set(), set()),
            "area": (set(), stage | {"raising_factor"}),
            "revolutions": (flowmeter | {"depth"}, stage | {"raising_factor", "volume"}),
            "volume": ({"depth"}, stage | {"raising_factor"}),
        }
        route = next((name for name in routes if name in given), None)
        if route is None:
            raise InputError(
                "count= needs the hauls' exposure: exposure= (m²·day), or area= (m²), or volume= "
                "(m³) and depth= (m), or revolutions=, calibration=, mouth_area= and depth=."
            )
        required, optional = routes[route]
        if lacking := required - given:
            raise InputError(f"{route}= also needs {_options(lacking)}.")
        if extra := given - required - optional - {route, "count", "daily"}:
            raise InputError(
                f"{route}= does not go with {_options(extra)}, which it replaces or already "
                "includes. Give one or the other."
            )
        if self.stage_unit not in (None, "days", "hours"):
            raise InputError(f'stage_unit= is "days" or "hours", not {self.stage_unit!r}.')
        if self.daily not in (None, True, False):
            raise InputError(f"daily= is True or False, not {self.daily!r}.")
        if self.stage_duration is None and given & stage:
            raise InputError(
                f'{_options(given & stage)} needs stage_duration=, such as "lockwood".'
            )
        if self.stage_duration is not None and self.daily is False:
            raise InputError("With stage_duration= the density is daily. Leave out daily=False.")

    @property
    def is_daily(self) -> bool:
        """Whether response over exposure is eggs per m² and day."""
        if self.daily is not None:
            return bool(self.daily)
        return self.exposure is not None or self.stage_duration is not None


def _options(names: set[str]) -> str:
    return listed(f"{name}=" for name in sorted(names))


def read_response(findings: Findings, sampling: Sampling) -> np.ndarray:
    """The count or density of each haul."""
    option, name = ("count", sampling.count) if sampling.count else ("density", sampling.density)
    table, values = findings.table, np.full(len(findings.table), np.nan)
    with findings.collecting():
        header = table.column(str(name))
        values = table.numbers(header)
        findings.unusable(np.isnan(values), f'"{header}" is missing', " (a blank is not a zero)")
        findings.wrong(
            values < 0,
            f'"{header}" is negative',
            f"A {option} cannot be. Correct them, or declare a code for a missing value in "
            "missing_values=.",
        )
        if option == "density" and _SCALED_DENSITY.search(f"{header} {table.unit(header)}"):
            raise InputError(
                f'{table.name}: by its name or unit, "{header}" is not eggs per m², as density= '
                "must be. Convert it and rename it, or give count= with the exposure."
            )
        if option == "count" and sampling.raising_factor is not None and "raised" in header.lower():
            warn(
                f'{table.name}: if "{header}" is already raised, raising_factor= raises it twice. '
                "Give the eggs as counted with the factor, or the raised count without it."
            )
        elif option == "count" and (fractional := values % 1 > 1e-9).any():
            warn(
                f"{findings.where(fractional, f'{header!r} is not a whole number')}. They are used "
                "as raised counts. The eggs as counted, with raising_factor=, tell the model more "
                "about their precision; eggs per m² go in density=."
            )
    return values


def read_exposure(findings: Findings, sampling: Sampling) -> np.ndarray:
    """Effective area × stage duration for each haul: m²·day, or m² without a duration."""
    if sampling.density is not None:
        exposure = np.ones(len(findings.table))
    elif sampling.exposure is not None:
        exposure = _positive(findings, "exposure", sampling.exposure)
    elif sampling.area is not None:
        exposure = _positive(findings, "area", sampling.area)
    else:
        exposure = _volume(findings, sampling) / _positive(findings, "depth", sampling.depth)
    if sampling.raising_factor is not None:
        factor = _positive(findings, "raising_factor", sampling.raising_factor)
        findings.wrong(
            factor < 1 - 1e-9,
            f"{described('raising_factor', sampling.raising_factor)} is below 1",
            "A raising factor is the whole sample over the part sorted: if this is the fraction "
            "sorted, give its reciprocal.",
        )
        exposure = exposure / factor
    if sampling.stage_duration is not None:
        with findings.collecting():
            exposure = exposure * _stage_days(findings, sampling, sampling.stage_duration)
    return exposure


def _positive(
    findings: Findings,
    option: str,
    quantity: Quantity | None,
    needed: np.ndarray | None = None,
    *,
    required: bool = True,
) -> np.ndarray:
    """A factor of the exposure, with NaN for the hauls where it is at fault."""
    assert quantity is not None  # Sampling has checked that it is given.
    values = np.full(len(findings.table), np.nan)
    with findings.collecting():
        _check_unit(findings, option, quantity)
        values = findings.values(option, quantity, needed)
        name, consequence = described(option, quantity), ", so those hauls have no exposure"
        if required:
            absent = np.isnan(values) if needed is None else np.isnan(values) & needed
            findings.unusable(absent, f"{name} is missing", consequence)
        findings.unusable(values == 0, f"{name} is 0", consequence)
        findings.wrong(
            values < 0,
            f"{name} is negative",
            "Give it as a positive number, or declare a code for a missing value in "
            "missing_values=.",
        )
        _flag_codes(findings, name, values)
    return np.where(values > 0, values, np.nan)


def _flag_codes(findings: Findings, name: str, values: np.ndarray) -> None:
    coded = np.isin(values, [999, 9999, 99999, 999999, 999.9, 9999.9])
    others = values[~coded & (values > 0)]
    if others.size and (coded := coded & (values > 2 * others.max())).any():
        warn(
            f"{findings.where(coded, f'{name} is {values[coded][0]:g}')}, far above the rest. If "
            "that stands for a missing value, declare it in missing_values=."
        )


def _check_unit(findings: Findings, option: str, quantity: Quantity) -> None:
    for column in alternatives(quantity):
        if option in _UNITS and isinstance(column, str):
            header = findings.table.column(column)
            unit = findings.table.unit(header) or re.sub(r".*[_. ]|.*", "", header)
            if _OTHER_UNITS.fullmatch(folded(unit)):
                raise InputError(
                    f'{findings.table.name}: "{header}" is in {unit}, but {option}= must be in '
                    f"{_UNITS[option]}. Convert the column, and its stated unit."
                )


def _volume(findings: Findings, sampling: Sampling) -> np.ndarray:
    """The volume filtered, as listed or else from the flowmeter."""
    if sampling.revolutions is None:
        return _positive(findings, "volume", sampling.volume)
    volume = np.full(len(findings.table), np.nan)
    if sampling.volume is not None:
        volume = _positive(findings, "volume", sampling.volume, required=False)
    needed = np.isnan(volume)
    revolutions, calibration, mouth = (
        _positive(findings, option, getattr(sampling, option), needed)
        for option in ("revolutions", "calibration", "mouth_area")
    )
    return np.where(needed, revolutions / calibration * mouth, volume)


def _stage_days(findings: Findings, sampling: Sampling, duration: StageDuration) -> np.ndarray:
    table, curve = findings.table, find_curve(duration)
    if curve is not None:
        if sampling.temperature is None or sampling.stage_unit is not None:
            raise InputError(
                "A development curve needs temperature=, a column in °C or a list of a column and "
                "its fallback, and takes no stage_unit=."
            )
        return curve.days(_temperature(findings, sampling.temperature))
    if sampling.temperature is not None:
        raise InputError(
            f"temperature= is for a development curve, and stage_duration={duration!r} is none. "
            f"{did_you_mean(duration, CURVES)}"
        )
    assert not isinstance(duration, DevelopmentCurve | Mapping)
    values = _positive(findings, "stage_duration", duration)
    if sampling.stage_unit is None and np.isfinite(values).any():
        columns = [table.column(item) for item in alternatives(duration) if isinstance(item, str)]
        labelled = any(_HOURS.search(f"{name} {table.unit(name)}") for name in columns)
        if labelled or np.nanmax(values) > _LONGEST_DAYS:
            raise InputError(
                f"{table.name}: the stage duration, {described('stage_duration', duration)} up to "
                f"{np.nanmax(values):.3g}, is read in days but looks like hours, which would make "
                'the total 24 times too small. Pass stage_unit="hours", or stage_unit="days" if '
                "it is right."
            )
    return values / 24 if sampling.stage_unit == "hours" else values


def _temperature(findings: Findings, quantity: Quantity) -> np.ndarray:
    celsius, name = findings.values("temperature", quantity), described("temperature", quantity)
    findings.unusable(
        np.isnan(celsius), f"{name} is missing", ", so those hauls have no stage duration"
    )
    low, high = _POSSIBLE_CELSIUS
    impossible = (celsius <= low) | (celsius > high)
    findings.wrong(
        impossible,
        f"{name} is not a sea temperature above {low} and up to {high} °C",
        "Convert Fahrenheit or kelvin, or declare a code such as 0 or -9 in missing_values=.",
    )
    celsius = np.where(impossible, np.nan, celsius)
    if np.isfinite(celsius).any():
        low, high = _USUAL_CELSIUS
        # Polar and tropical surveys are all outside the usual range, and are not at fault.
        odd = ((celsius < low) | (celsius > high)) & (np.abs(celsius - np.nanmedian(celsius)) > 5)
        if odd.any():
            warn(
                f"{findings.where(odd, f'{name} is implausible ({celsius[odd][0]:g} °C)')}. Check "
                "them: the stage duration, and so the density, depends strongly on temperature."
            )
    return celsius
