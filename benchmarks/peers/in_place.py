"""CasADi's quickest way to call a function: an ordinary call spends longer converting than computing."""

import casadi
import numpy as np


class InPlace:
    """Write into `inputs`, call, and read `outputs`. All are dense and flat, column by column."""

    def __init__(self, function: casadi.Function) -> None:
        self._function = function  # the buffer does not keep it alive
        self._buffer, self._evaluate = function.buffer()
        self.inputs = [np.zeros(function.nnz_in(index)) for index in range(function.n_in())]
        self.outputs = [np.zeros(function.nnz_out(index)) for index in range(function.n_out())]
        for index, array in enumerate(self.inputs):
            self._buffer.set_arg(index, memoryview(array))
        for index, array in enumerate(self.outputs):
            self._buffer.set_res(index, memoryview(array))

    def __call__(self) -> None:
        self._evaluate()
