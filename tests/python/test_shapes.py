"""x arrives in the shape of `start`, unless the class is written for a flat one."""

import pytest
from ordinary import run

EXPECTS_FLAT = """
class Made(Valley):
    def __init__(self, rng):
        super().__init__(rng)
        self.start = np.zeros({shape})
"""
AMBIGUOUS = """
class Made(Column):
    def value(self, x):
        return super().value(np.array(x.tolist()))
"""
ONE_NUMBER = """
import math

class Made:
    def __init__(self, rng):
        self.start, self.phase = {start}, rng.uniform(0, 6)
    def value(self, x):
        return {x} ** 2 + 0.1 * math.sin({x} + self.phase)
    def model_gradient(self, x):
        return 2 * x
"""


@pytest.mark.parametrize("family", ["Gain", "Column"])
def test_a_matrix_or_a_column_gives_the_counts_of_the_flat_class(lab, valley, family):
    outcome = run(lab, family)
    assert outcome.counts == valley.counts and outcome.is_sound()


@pytest.mark.parametrize("shape", [(4, 1), (1, 4)])
def test_a_class_that_expects_a_flat_x_gets_one_whatever_its_start(lab, valley, shape):
    outcome = run(lab, "Made", EXPECTS_FLAT.format(shape=shape))
    assert outcome.counts == valley.counts and outcome.is_sound()


def test_a_class_that_could_be_read_either_way_gets_a_doubt(lab):
    assert "make `start` flat" in run(lab, "Made", AMBIGUOUS, instances=4).doubts


def test_a_start_that_is_one_number_gives_the_counts_of_a_list_of_one(lab):
    expected = run(lab, "Made", ONE_NUMBER.format(start="[0.0]", x="x[0]"), instances=4)
    assert set(expected.runs.status) == {"converged"}
    for x in ("x", "x[0]"):
        outcome = run(lab, "Made", ONE_NUMBER.format(start="0.0", x=x), instances=4)
        assert outcome.counts == expected.counts and not outcome.doubts


def test_a_transposed_gradient_is_an_error_that_gives_both_shapes(lab):
    code = EXPECTS_FLAT.format(shape=(2, 3)) + (
        "    def value(self, K): return np.sum((K - 1) ** 2)\n"
        "    def model_gradient(self, K): return K.T\n"
    )
    runs = run(lab, "Made", code, instances=1).runs.set_index("method")
    assert runs.status["gc"] == "error"
    assert "(3, 2)" in runs.message["gc"] and "(2, 3)" in runs.message["gc"]
