"""The shape of a plan, as both forms of the law are told it: its blocks, and what its moves cost."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Discriminator, Tag, model_validator

from config.fields import Name, Quantity, Section, setting
from config.problems import SettingError
from config.units import Amount
from controllers.context import LoopContext
from controllers.eldmc.aim_settings import MAX_WEIGHT, drive_named
from controllers.models.fields import Series
from controllers.settings import Time, periods_in

if TYPE_CHECKING:
    from controllers.eldmc.layout import MoveWeights

MAX_MOVES = 200

Weights = list[float] | Amount


def form_of(written: Any) -> str:
    if isinstance(written, dict):
        return "by drive"
    if isinstance(written, Amount) or (isinstance(written, str) and "%" in written):
        return "a share"
    return "a word" if isinstance(written, str) and written.strip()[:1].isalpha() else "numbers"


def plain_form_of(written: Any) -> str:
    """Where a word or a mapping has no place, the error asks for a number."""
    return "a share" if form_of(written) == "a share" else "numbers"


Numbers = Annotated[Series, Tag("numbers")]
Share = Annotated[Quantity, Tag("a share")]
ByDrive = Annotated[dict[Name, Annotated[Numbers | Share, Discriminator(plain_form_of)]], Tag("by drive")]


class Blocks(Section):
    """Moves and errors spread over ever longer stretches, so that a small program sees a long way."""

    first: Time
    """How long the first move is planned to last. Longer is calmer."""
    span: Time
    """How far past the dead time the last error is judged."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.span < self.first:
            raise SettingError("this is shorter than `first`", "Write ten times that, or more.", "span")
        return self

    def periods(self, loop: LoopContext) -> tuple[int, int]:
        return max(round(self.first / loop.period), 1), round(periods_in(self.span, loop, "blocks", "span"))


def check_moves(moves: int, horizon: int, drives: int = 1) -> None:
    most = min(horizon, MAX_MOVES // drives)
    if moves > most:
        cause = f"{moves} moves are more than the horizon, or than {MAX_MOVES} for all drives together"
        raise SettingError(cause, f"Plan at most {most}.", "moves")


def listed_moves(written: Weights | Mapping[str, Weights]) -> int:
    """How many moves have a weight each, or 0."""
    each = written.values() if isinstance(written, Mapping) else [written]
    return max(
        (len(weights) for weights in each if isinstance(weights, list) and len(weights) > 1), default=0
    )


def move_weights_for(
    written: Weights | Mapping[str, Weights], default: Weights, moves: int, loop: LoopContext
) -> list["MoveWeights"]:
    """For each drive. One that a mapping leaves out has the `default`."""
    with setting("move_weights"):
        if not isinstance(written, Mapping):
            return [_for_one(written, moves)] * len(loop.drives)
        found = [_for_one(default, moves)] * len(loop.drives)
        for name, weights in written.items():
            with setting(name):
                found[drive_named(name, loop)] = _for_one(weights, moves)
        return found


def _for_one(written: Weights, moves: int) -> "MoveWeights":
    from controllers.eldmc.layout import MoveWeights

    weights = [written.to("%") / 100] if isinstance(written, Amount) else written
    check_weights(weights, moves)
    return MoveWeights(weights * (moves // len(weights)), isinstance(written, Amount))


def check_weights(weights: list[float], moves: int) -> None:
    if len(weights) not in (1, moves):
        cause = f"there are {len(weights)} weights for {moves} moves"
        raise SettingError(
            cause, "Write one number, or one for each move; for several drives, write {drive: weight}."
        )
    if not all(0 <= weight <= MAX_WEIGHT for weight in weights):
        raise SettingError("a weight is negative or huge", f"Write 0 to {MAX_WEIGHT:g}.")
