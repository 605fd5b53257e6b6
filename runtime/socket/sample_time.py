"""When a sample was taken, as an operator says it."""

import re
from datetime import datetime, time, timedelta

from config.problems import SettingError
from config.units import parse_amount

_HOW = "Give a clock time such as 14:05, or an age such as '12 min ago'."
_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?")
_DATED = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d.*")
_DAY = 86400.0


def age_of(written: str | float, wall: float | None, oldest: float) -> float:
    """In seconds. A clock time is local, and yesterday's if that is under `oldest` seconds ago."""
    if not isinstance(written, str):
        age = written
    elif ":" not in (text := written.strip()):
        age = _stated_age(text)
    elif wall is None:
        raise SettingError("a simulation has no time of day", "Give an age, such as '12 min ago'.")
    else:
        age = _since(text, wall, oldest)
    if not age >= 0:
        now = "" if wall is None else f" It is {datetime.fromtimestamp(wall):%H:%M} on this rig."
        raise SettingError(f"the sample's time, {written}, is in the future", f"Check it.{now}")
    return age


def _stated_age(text: str) -> float:
    if text.casefold() == "now":
        return 0.0
    try:
        amount = parse_amount(re.sub(r"(?i)\s*ago$", "", text))
        if amount.unit:  # a plain 12 could be minutes, or noon
            return amount.seconds()
    except SettingError:
        pass
    raise SettingError(f"'{text}' is not a sample's time", _HOW)


def _since(text: str, wall: float, oldest: float) -> float:
    try:
        if _DATED.fullmatch(text):
            return wall - datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        pass
    if not (clock := _CLOCK.fullmatch(text)):
        raise SettingError(f"'{text}' is not a sample's time", _HOW)
    today = datetime.fromtimestamp(wall).date()
    hour, minute, second = (int(part or 0) for part in clock.groups())
    ages = [
        wall - datetime.combine(today - timedelta(days), time(hour, minute, second, fold=fold)).timestamp()
        for days in (0, 1)
        for fold in (0, 1)  # an hour comes twice when the clocks go back
    ]
    latest = min((age for age in ages if age >= 0), default=ages[0])
    return ages[0] if latest > max(oldest, _DAY / 2) and ages[0] < 0 else latest
