"""Units as people write them, reduced to a scale and an offset when a file or command is read."""

import math
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from config.problems import SettingError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"({_NUMBER})\s*((?:1\s*/|[^\d\s.,:+_'-]).*)?")
# Plain products and small powers only: pint would evaluate an expression such as 9**9**9.
_FACTOR = r"(?:1|[^\W\d]+|[%°℃℉][^\W\d]*)(?:(?:\^|\*\*)?-?\d(?:\.\d)?)?"
_UNIT = re.compile(rf"\(?{_FACTOR}\)?(?:(?:\s*[/*·]\s*|\s+)\(?{_FACTOR}\)?){{0,6}}")

# In a lab, C and F are temperatures and "KW" is a kilowatt, whatever the SI makes of them.
_SPELLINGS = {
    "degC": "c degc °c ºc ℃ celsius",
    "degF": "f degf °f ºf ℉ fahrenheit",
    "K": "k °k degk kelvin",
    "kW": "kw",
    "W": "w",
    "L": "l",
    "mL": "ml",
    "ms": "ms msec",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "percent": "% percent",
    "rpm": "rpm",
    "turn": "rev revs",
    "Hz": "hz",
}
_CANONICAL = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_TORQUES = {"Nm": "(N*m)", "mNm": "(mN*m)", "Ncm": "(N*cm)"}  # pint's Nm measures yarn
# A conductance keeps its capital, and nobody means milliseconds a centimetre.
_SIEMENS = re.compile(r"^([muµμ]?)(?:S\b|s(?=\s*/\s*cm\b))")
_MISREAD = re.compile(r"\b(pH|ppt|M(bar|V|A|g|m|M|mol))(?![^\W\d])")
"""pint would take these for picohenries, picopints, and a billion times what was meant."""
_TURN = "turn"
_SECONDS = {"": 1.0, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}


@dataclass(frozen=True)
class Conversion:
    """converted = value * scale + offset."""

    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, value: float) -> float:
        return value * self.scale + self.offset


@dataclass(frozen=True)
class Amount:
    """A number as the user wrote it. Without a unit, it is in the unit of whatever it sets."""

    number: float
    unit: str = ""

    def to(self, unit: str) -> float:
        """As a level: 400 K is 126.85 degC."""
        if not self.unit:
            return self.number
        convert = conversion(self.unit, unit)
        return self.number if convert == Conversion() else _tidy(convert(self.number))

    def difference(self, unit: str) -> float:
        """As a difference: 9 degF is 5 degC."""
        return _tidy(self.number * conversion(self.unit, unit).scale) if self.unit else self.number

    def per_second(self, unit: str) -> float:
        """As a rate, written like `2 K/min` or `2 /min`, in `unit` a second."""
        change, slash, time = self.unit.rpartition("/")
        if not slash:
            raise SettingError(f"'{self}' is not a rate", f"Say per what time, as in '2 {unit}/min'.")
        return Amount(self.number, change.strip()).difference(unit) / Amount(1, time.strip()).seconds()

    def seconds(self) -> float:
        factor = _SECONDS.get(_canonical(self.unit.casefold()))
        return self.to("s") if factor is None else _tidy(self.number * factor)

    def __str__(self) -> str:
        return f"{self.number:g} {self.unit}".strip()


def parse_amount(written: object) -> Amount:
    """Read `400`, `400 K`, `500ms` or `7e-1`."""
    if isinstance(written, Amount):
        return written
    if isinstance(written, bool) or not isinstance(written, int | float | str):
        found = "nothing" if written is None else f"'{str(written)[:40]}'"
        raise SettingError(f"a number is needed, but there is {found}", "Write one, such as 1.5.")
    text = " ".join(str(written).replace("\N{MINUS SIGN}", "-").split())
    if re.match(r"[-+]?\d*,\d", text):
        raise SettingError(
            f"'{text}' has a decimal comma or a thousands separator",
            f"Use a decimal point and no separators, as in {text.replace(',', '.', 1)}.",
        )
    match = _QUANTITY.fullmatch(text)
    if not match or not math.isfinite(float(match[1])):
        raise SettingError(f"'{text[:40]}' is not a finite number", "Write one, such as 1.5 or '2 s'.")
    return Amount(float(match[1]), match[2] or "")


@lru_cache(maxsize=256)
def conversion(source: str, target: str) -> Conversion:
    """From one unit to another. A unit that pint does not know converts only to itself."""
    if _canonical(target) in _SECONDS and source.casefold() in ("s", "ms"):
        source = source.casefold()  # where a time is wanted, these are no siemens
    if _canonical(source) == _canonical(target):
        return Conversion()
    if not source or not target:
        raise SettingError(
            f"'{source or target}' cannot be converted to or from a signal that has no unit",
            "Give the signal a `unit`, or write a plain number.",
        )
    from pint import DimensionalityError

    remedy = f"Use {target}, or another unit of the same kind."
    try:
        origin = _parse_unit(source)
    except SettingError as unknown:
        raise SettingError(unknown.cause, remedy) from None
    goal = _parse_unit(target)
    mismatch = SettingError(
        f"'{source}' has the wrong dimension: it cannot be converted to '{target}'", remedy
    )
    try:
        zero, far = (_registry().Quantity(at, origin).to(goal).magnitude for at in (0.0, 2.0**40))
    except DimensionalityError:
        raise mismatch from None
    counted = dict(_counted(origin).times(_counted(goal), -1).powers)
    turns = counted.pop(_TURN, 0)
    if counted or (turns and not _is_speed_of_rotation(origin, goal)):
        raise mismatch
    return Conversion((far - zero) / 2.0**40 / math.tau**turns, _tidy(zero))


def _is_speed_of_rotation(*units: Any) -> bool:
    """1/min counts turns beside rpm, and Hz always does. Beside rad/s, 1/s may count either."""
    names = " ".join(map(str, units))
    in_turns = "hertz" in names or not re.search("radian|degree", names)
    return in_turns and dict(units[0].dimensionality) == {"[time]": -1}


def _counted(unit: Any) -> "Dimension":
    """What pint takes for plain numbers: angles, counts and bits."""
    root = _registry().Quantity(1.0, unit).to_root_units()
    names = {"radian": _TURN, "count": "count", "bit": "bit"}
    return Dimension(frozenset((names[name], power) for name, power in root.unit_items() if name in names))


@dataclass(frozen=True)
class Dimension:
    powers: frozenset[tuple[str, float]] = frozenset()

    def times(self, other: "Dimension", power: float) -> "Dimension":
        powers = dict(self.powers)
        for name, count in other.powers:
            powers[name] = powers.get(name, 0) + power * count
        return Dimension(frozenset((name, count) for name, count in powers.items() if count))

    def __str__(self) -> str:
        parts = (
            name.strip("[]") + (f"^{count:g}" if count != 1 else "") for name, count in sorted(self.powers)
        )
        return " ".join(parts) or "none"


def in_base_units(unit: str) -> tuple[Conversion, Dimension]:
    """A unit that pint does not know is a dimension of its own.

    So is a turn, for a product with a speed needs 2 pi if it is a torque's, and not if it is a pump's.
    """
    if not unit:
        return Conversion(), Dimension()
    try:
        known = _parse_unit(unit)
    except SettingError:
        return Conversion(), Dimension(frozenset({(unit, 1)}))
    zero, far = (_registry().Quantity(at, known).to_base_units().magnitude for at in (0.0, 2.0**40))
    dimension = Dimension(frozenset(known.dimensionality.items())).times(_counted(known), 1)
    turns = dict(dimension.powers).get(_TURN, 0)
    return Conversion((far - zero) / 2.0**40 / math.tau**turns, _tidy(zero)), dimension


def _tidy(value: float) -> float:
    """Drop the rounding of a conversion, so that 393.15 K is exactly 120 degC."""
    return float(f"{value:.14g}")


def _canonical(unit: str) -> str:
    joined = re.sub(r"(?i)(°|º|\bdeg(?:rees?)?)\s*(?=[cfk]\b)", "°", unit.strip())
    joined = _SIEMENS.sub(r"\1siemens", _TORQUES.get(joined, joined))
    return re.sub(r"[^\s\d/*()^·.-]+", lambda word: _CANONICAL.get(word[0].casefold(), word[0]), joined)


def _parse_unit(unit: str) -> Any:
    text = _canonical(unit)
    unknown = SettingError(f"'{unit[:40]}' is not a known unit", "Use one such as K, degC, kW, L/min or s.")
    if len(text) > 40 or not _UNIT.fullmatch(text) or _MISREAD.search(text):
        raise unknown
    try:
        known = _registry().parse_units(re.sub(r"(?<=[A-Za-z])(-?\d)", r"**\1", text))
        at_0, at_1, at_2 = (
            _registry().Quantity(at, known).to_root_units().magnitude for at in (0.0, 1.0, 2.0)
        )
    except Exception as error:  # pint's parser raises many unrelated types
        raise unknown from error
    if not math.isclose(at_2 - at_1, at_1 - at_0):
        raise unknown  # such as dB, which no scale and offset convert
    return known


@cache
def _registry() -> Any:
    import pint  # a third of a second, which a file without conversions need not pay

    return pint.UnitRegistry()
