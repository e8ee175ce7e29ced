"""A sweep's keys reach the keyword that they name, in the type that the code expects."""

import pytest
from ordinary import VALLEY_SPEEDUP, refusal, run

# Each instance logs what it was given, in one write so that two workers cannot mix their lines.
ECHO = """
import dataclasses, enum, functools, pathlib, typing

class Mode(enum.Enum):
    SOFT = "soft"
    HARD = "hard"

class Echo(Valley):
    def __init__(self, rng, {parameter}):
        super().__init__(rng)
        print("got %s\\n" % (repr(key),), end="")
"""


def logged(lab):
    lines = [line for log in lab.folder.glob("out/logs/*") for line in log.read_text().splitlines()]
    return {line.removeprefix("got ") for line in lines if line.startswith("got ")}


def test_the_plain_class_is_supported_with_no_doubt(valley):
    assert valley.is_sound() and valley.estimate == VALLEY_SPEEDUP
    assert "warning" not in valley.warnings


def test_keys_that_differ_only_in_case_are_two_keys(lab):
    fixed = "class Fixed(TwoMasses):\n    def __init__(self, rng): super().__init__(rng, m=0.5)"
    expected = run(lab, "Fixed", fixed)
    outcome = run(lab, "TwoMasses", keys={"m": 0.5})
    assert outcome.counts == expected.counts and outcome.is_sound()
    assert (set(outcome.runs.m), set(outcome.runs.M)) == ({0.5}, {20})


def test_case_is_ignored_only_where_one_key_matches(lab):
    code = ECHO.format(parameter="key=1.0, Kp=1.0, kP=1.0")
    message = refusal(lab, "Echo", code, {"kp": 2})
    assert "could be `Kp` or `kP`" in message
    run(lab, "Echo", code, {"KEY": 2}, instances=2)
    assert logged(lab) == {"2.0"}


@pytest.mark.parametrize("name", ["Noise", "Gamma"])
def test_a_keyword_is_not_taken_for_our_key_in_another_case(lab, valley, name):
    code = ECHO.replace("repr(key)", name).format(parameter=f"{name}=0.0")
    assert run(lab, "Echo", code, {name: 0.5}).counts == valley.counts
    assert logged(lab) == {"0.5"}


def test_a_keyword_with_one_of_our_names_runs_at_its_default(lab, valley):
    assert run(lab, "Wheel").counts == valley.counts


@pytest.mark.parametrize("name", ["radius", "status", "method"])
def test_args_sweeps_a_keyword_with_one_of_our_names(lab, name):
    code = ECHO.replace("repr(key)", name).format(parameter=f"{name}=0.1")
    outcome = run(lab, "Echo", code, {"args": {name: [0.3, 0.4]}}, instances=2)
    assert set(outcome.runs[f"args_{name}"]) == {0.3, 0.4} and logged(lab) == {"0.3", "0.4"}
    assert set(outcome.runs.status) == {"converged"}


def test_args_sweeps_a_solvers_keyword_too(lab):
    code = "def idle(meter, rng, radius=0.1):\n    print(f'got {radius}\\n', end='')"
    solvers = [{"method": "model-free"}, {"method": "gc"}]
    solvers.append({"method": "faults.py:idle", "args": {"radius": [0.3, 0.4]}})
    outcome = run(lab, "Valley", code, instances=2, solver=solvers)
    assert set(outcome.runs.args_radius.dropna()) == {0.3, 0.4} and logged(lab) == {"0.3", "0.4"}


def test_a_negative_index_is_an_int_and_an_annotation_is_believed(lab):
    fixed = "class Fixed(Shift):\n    def __init__(self, rng): super().__init__(rng, -1, 0.5)"
    expected = run(lab, "Fixed", fixed)
    outcome = run(lab, "Shift", keys={"gain": 0.5})
    assert outcome.counts == expected.counts and outcome.is_sound()


@pytest.mark.parametrize(
    ("parameter", "given", "expected"),
    [
        ("key=-1", [-2, 3], {"-2", "3"}),
        ("key=1", -2, {"-2"}),
        ("key=1.0", 2, {"2.0"}),
        ("key: float = 1", [0.5, 2], {"0.5", "2.0"}),
        ("key: 'float' = 1", 0.5, {"0.5"}),
        ("key: int | None = None", 3, {"3"}),
        ("key: typing.Optional[str] = None", "a", {"'a'"}),
        ("key=None", True, {"True"}),
        ("*, key=np.int64(2)", 3, {"3"}),
        ("key=(1.0, 2.0)", [3, 4], {"(3.0, 4.0)"}),
        ("key=(1, 2)", [[3, 4], [5, 6]], {"(3, 4)", "(5, 6)"}),
        ("key=np.zeros(2)", [3, 4], {"array([3., 4.])"}),
        ("key=pathlib.Path('a')", "b", {"PosixPath('b')"}),
        ("key=Mode.SOFT", "hard", {"<Mode.HARD: 'hard'>"}),
        ("key={'a': 1}", {"a": 2}, {"{'a': 2}"}),
    ],
)
def test_a_value_arrives_in_the_type_of_its_keyword(lab, parameter, given, expected):
    run(lab, "Echo", ECHO.format(parameter=parameter), {"key": given}, threads=1, instances=1)
    assert logged(lab) == expected


@pytest.mark.parametrize(
    "made",
    [
        "Made = functools.partial(Echo, key=5)",
        "class Made(Echo):\n    def __init__(self, rng, **kw): super().__init__(rng, **kw)",
        "class Made(Echo):\n    def __init__(self, *args, **kw): super().__init__(*args, **kw)",
        "def Made(rng, **options): return Echo(rng, **options)",
        "def Made(key=1, rng=None): return Echo(rng, key)",
    ],
)
def test_a_key_passes_through_a_partial_or_kwargs(lab, made):
    run(lab, "Made", ECHO.format(parameter="key=1") + made, {"key": 2}, threads=1, instances=1)
    assert "2" in logged(lab) and "5" not in logged(lab)


def test_a_solver_may_take_its_arguments_as_args(lab):
    solvers = [{"method": name} for name in ("model-free", "gc", "faults.py:any")]
    stop = {"target": "cost", "max_evaluations": 50}
    runs = run(lab, "Valley", "def any(*args): coin(*args)", solver=solvers, stop=stop).runs
    assert set(runs.status[runs.method == "faults.py:any"]) == {"budget", "converged"}


def test_a_setting_in_the_place_of_rng_is_refused(lab):
    code = "class Rough(Valley):\n    def __init__(self, is_rough=False): pass"
    assert "`is_rough` would be given the generator" in refusal(lab, "Rough", code)
