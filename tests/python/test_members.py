"""What only an instance declares is used or refused, and what is masked is never a number."""

import gcsweep
import numpy as np
import pytest
from ordinary import RUN, refusal, run, write

OWN_L_R = {
    "constructor": """
class Mine(Valley):
    def __init__(self, rng, ell=0.1):
        super().__init__(rng)
        self.assumed_l_r = ell
""",
    "override": """
class Mine(Valley):
    assumed_l_r = 0.1
    def __init__(self, rng, ell=0.1):
        super().__init__(rng)
        self.assumed_l_r = ell
""",
    "property": """
class Mine(Valley):
    def __init__(self, rng, ell=0.1):
        super().__init__(rng)
        self.ell = ell
    assumed_l_r = property(lambda self: self.ell)
""",
    "function": """
def Mine(rng, ell=0.1):
    problem = Valley(rng)
    problem.assumed_l_r = ell
    return problem
""",
}
DEFAULT = [{"method": "model-free"}, {"method": "gc"}]


@pytest.mark.parametrize("form", OWN_L_R)
def test_an_instances_own_l_r_is_refused_only_where_it_would_be_ignored(lab, valley, form):
    message = refusal(lab, "Mine", OWN_L_R[form], {"ell": [0.1, 0.5]}, solver=DEFAULT)
    assert "its own `assumed_l_r`" in message and "[[solver]]" in message
    assert not (lab.folder / "out").exists()
    outcome = run(lab, "Mine", OWN_L_R[form], {"ell": 0.5})
    assert outcome.counts == valley.counts and outcome.is_sound()


@pytest.mark.parametrize("tune", [{"tune": "auto"}, {"tune": ["gamma"], "gamma": [0.3, 0.6]}])
def test_a_tuned_solver_does_not_ignore_it_either(lab, tune):
    solvers = [{"method": "model-free"}, {"method": "gc", **tune}]
    assert "its own `assumed_l_r`" in refusal(lab, "Mine", OWN_L_R["constructor"], solver=solvers)


@pytest.mark.parametrize("form", ["override", "function"])
def test_an_l_r_that_all_instances_share_is_the_default(lab, valley, form):
    outcome = run(lab, "Mine", OWN_L_R[form], solver=DEFAULT)
    assert outcome.counts == valley.counts and set(outcome.runs.assumed_l_r.dropna()) == {0.1}


def test_a_later_instance_with_its_own_l_r_is_an_error(lab, valley):
    code = OWN_L_R["override"].replace("= ell", "= 0.5 if 3 < self.phase[1] < 4 else 0.1")
    runs = run(lab, "Mine", code, solver=DEFAULT).runs
    erred = runs.status == "error"
    assert erred.any() and runs.message[erred].str.contains("its own `assumed_l_r`").all()
    assert runs.evaluations[~erred].equals(valley.runs.evaluations[~erred])


@pytest.mark.parametrize("l_r", ["-1", "np.nan", "'high'", "[1, 2]"])
def test_an_l_r_that_is_no_bound_is_refused_by_name(lab, l_r):
    code = f"class Mine(Valley):\n    assumed_l_r = {l_r}"
    assert "`assumed_l_r` is not a finite number" in refusal(lab, "Mine", code)


def with_member(line, base="Valley"):
    return f"""
class Noisy(Valley):
    def value(self, x, rng):
        return super().value(x) + 1e-9 * rng.normal()

class Mine({base}):
    def __init__(self, rng, dimension=4):
        super().__init__(rng)
        {line}
"""


@pytest.mark.parametrize("name", ["values", "model_value", "exact_gradient"])
def test_a_method_that_only_the_constructor_adds_is_a_doubt(lab, name):
    outcome = run(lab, "Mine", with_member(f"self.{name} = lambda x: 1 / 0"), instances=2)
    assert set(outcome.runs.status) == {"converged"} and f"`{name}` is not used" in outcome.doubts


@pytest.mark.parametrize(
    ("base", "line", "cause"),
    [
        ("Valley", "self.value = lambda x, rng=None: 0.0", "`value` must take `rng`"),
        ("Noisy", "self.true_value = lambda x: 0.0", "only an instance has `true_value`"),
        ("Valley", "self.start = np.ma.masked_less(np.arange(4.0), 1)", "`start`"),
        ("Valley", "self.optimum = np.ma.masked_all(4)", "`optimum`"),
        ("Valley", "self.optimal_cost = np.ma.masked", "`optimal_cost`"),
    ],
)
def test_a_member_that_would_change_the_score_stops_the_sweep(lab, base, line, cause):
    write(lab, "Mine", with_member(line, base), instances=1)
    assert cause in lab.call(*RUN, status=3).stderr


MASKED = """
class Fenced(Valley):
    def value(self, x):
        return np.nan if abs(x).max() > 0.15 else 5 + super().value(x)

    def values(self, points):
        return [self.value(x) for x in points]

    def model_gradient(self, x):
        return np.where(x > 0.02, np.nan, self.c * x)

class Masked(Fenced):
    def value(self, x):
        return np.ma.masked_invalid([super().value(x)]).mean()

    def model_gradient(self, x):
        return np.ma.array(self.c * x, mask=x > 0.02)
"""


def test_a_sweep_takes_masked_values_and_gradients_as_nan(lab):
    expected = run(lab, "Fenced", MASKED, instances=6)
    outcome = run(lab, "Masked", MASKED, instances=6)
    assert outcome.counts == expected.counts and outcome.runs.final_cost.min() > 4


def test_minimize_does_not_take_a_masked_value_for_0():
    t = np.linspace(1, 2, 5)
    with np.errstate(all="ignore"):
        found = gcsweep.minimize(
            lambda p: np.ma.masked_invalid(3 + 4 * np.log(p[0] * t) ** 2).mean(), [2.0]
        )
    assert found.success and found.fun == pytest.approx(3 + 4 * np.log(t).var())


HIDDEN = np.ma.array([1.0, 2.0], mask=[False, True])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("x0", HIDDEN),
        ("x0", [HIDDEN]),
        ("x0", [1.0, np.ma.masked]),
        ("x_scale", HIDDEN),
        ("bounds", np.ma.column_stack([-HIDDEN, HIDDEN])),
        ("bounds", [(-1, 1), HIDDEN - 1]),
    ],
)
def test_minimize_refuses_a_masked_argument_by_name(name, value):
    with pytest.raises(gcsweep.GcsweepError, match=name):
        gcsweep.minimize(lambda x: np.sum(x**2), **{"x0": [0.5, 0.5], name: value})


def test_an_array_with_nothing_masked_is_an_ordinary_one():
    found = gcsweep.minimize(lambda x: np.ma.array((x - 1) ** 2).sum(), np.ma.zeros(2))
    assert found.success and np.allclose(found.x, 1, atol=1e-5)
