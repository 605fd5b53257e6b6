import numpy as np
import pytest
from scipy.optimize import linprog

from controllers.eldmc.ranking import in_order_of_rank


def misses_by_linprog(values, slopes, bands):
    """A program for each rank, after which that goal's band is widened to what it reached."""
    rows, ends, misses = [], [], []
    for value, slope, (low, high) in zip(values, slopes, bands, strict=True):
        sides = [(sign * slope, end) for sign, end in ((1, high - value), (-1, value - low)) if end < np.inf]
        miss = linprog(
            np.eye(len(slope) + 1)[-1],
            [*([*row, 0] for row in rows), *([*row, -1] for row, _ in sides)],
            [*ends, *(end for _, end in sides)],
            bounds=[(None, None)] * len(slope) + [(0, None)],
        ).fun
        rows += [row for row, _ in sides]
        ends += [end + miss + 1e-9 for _, end in sides]
        misses.append(miss)
    return misses


@pytest.mark.parametrize("seed", range(20))
def test_each_goal_is_missed_by_as_little_as_a_program_for_each_rank_finds(seed):
    random, count = np.random.default_rng(seed), 1 + seed % 4
    # Small whole numbers make ties, parallel goals and corners where many meet.
    slopes = np.vstack([np.eye(count), random.integers(-2, 3, (5, count))])
    values, edges = random.integers(-2, 3, (2, count + 5)).astype(float)
    forms = [(0, 0), (-np.inf, 0), (0, np.inf), (0, 1)]
    bands = [(-1, 1)] * count + [tuple(edge + np.array(forms[random.integers(4)])) for edge in edges[count:]]
    found = np.array(in_order_of_rank(values.tolist(), slopes.tolist(), bands))
    assert found == pytest.approx(values + slopes @ (found - values)[:count])
    low, high = np.transpose(bands)
    assert abs(found - np.clip(found, low, high)) == pytest.approx(
        misses_by_linprog(values, slopes, bands), abs=1e-6
    )
