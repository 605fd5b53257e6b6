"""The `transfer-matrix` section."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from config.fields import Name, Section
from config.problems import SettingError
from controllers.context import LoopContext
from controllers.models.continuous import ContinuousModel, from_elements, from_lags
from controllers.models.fields import check_delays
from controllers.models.linear import LinearModel
from controllers.models.transfer_function import TransferPath

_MAX_SIZE = 8


def _element(written: object) -> object:
    gain = written.get("gain") if isinstance(written, dict) else written
    return None if gain in (0, "0", "0.0") else written


_Row = Annotated[
    list[Annotated[TransferPath | None, BeforeValidator(_element)]], Field(min_length=1, max_length=_MAX_SIZE)
]


class TransferMatrixSpec(Section):
    """A linear model of several drives and measures, in the loop's units."""

    kind: Literal["transfer-matrix"]
    """The kind of model."""
    elements: Annotated[list[_Row], Field(min_length=1, max_length=_MAX_SIZE)]
    """A row for each measure, and in it a transfer function for each drive, or 0 where it has no effect."""
    disturbances: Annotated[dict[Name, _Row], Field(max_length=_MAX_SIZE)] = Field(default_factory=dict)
    """For each disturbance that a loop may measure, its column: an element for each measure."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, row in enumerate(self.elements):
            if len(row) != len(self.elements[0]):
                raise SettingError(
                    f"this row has {len(row)} elements, and the first has {len(self.elements[0])}",
                    "Give every row one for each drive. Write 0 where a drive has no effect.",
                    "elements",
                    index,
                )
        if not np.any([[element is not None for element in row] for row in self.elements]):
            raise SettingError("every element is zero", "Write the plant's transfer functions.", "elements")
        for name, column in self.disturbances.items():
            if len(column) != len(self.elements) or not any(column):
                cause = f"this has {len(column)} elements" if any(column) else "every element is zero"
                remedy = f"Give it {len(self.elements)}, one for each measure, with 0 where it has no effect."
                raise SettingError(cause, remedy, "disturbances", name)
            for index, element in enumerate(column):
                if element:
                    element.require_stable("disturbances", name, index)
        return self

    def disturbance_names(self) -> list[str]:
        return list(self.disturbances)

    def continuous(self) -> ContinuousModel:
        nothing = from_lags(0.0, [], 0.0)
        rows = [[*row, *more] for row, *more in zip(self.elements, *self.disturbances.values(), strict=True)]
        paths = [[each.path() if each else nothing for each in row] for row in rows]
        return from_elements(paths, self.disturbance_names())

    def linear(self, loop: LoopContext) -> LinearModel:
        from controllers.models.sampling import zero_order_hold

        model = self.continuous()
        check_delays(model.delays, loop.period)
        return zero_order_hold(model, loop.period)
