"""Annotated code runs alike on every Python, though 3.14 evaluates annotations only when read."""

import os
import sys

import gcsweep
import pytest
from conftest import ROOT, Lab
from ordinary import FAULTS, run, sweep_of

IS_LAZY = sys.version_info >= (3, 14)
PRELUDE = """
import abc, dataclasses, enum, functools, typing
if typing.TYPE_CHECKING:
    from collections.abc import Sequence
    from numpy.random import Generator
    from numpy.typing import NDArray

Real = float
"""
# Each defines `Mine`, which is the plain `Valley` if `gain` arrives as 0.5.
FORMS = {
    "constructor": """
class Mine(Valley):
    def __init__(self, rng: <Generator>, gain: Real = 1, shifts: <Sequence[float] | None> = None):
        super().__init__(rng)
        self.c = self.c * (2 * gain)

    def value(self, x: <NDArray>) -> <Mine>:
        return super().value(x)
""",
    "inherited": """
class Path(Valley):
    def __init__(self, rng: <Generator>, gain: <Unknown | None> = None):
        super().__init__(rng)
        self.c = self.c * (2 * (gain or 1))

class Mine(Path):
    def __init__(self, rng, **keys: <Unknown>):
        super().__init__(rng, **keys)
""",
    "dataclass": """
@dataclasses.dataclass(frozen=True, slots=True)
class Options:
    factor: float = 2.0
    table: <NDArray | None> = None

@dataclasses.dataclass
class Mine(Valley):
    rng: <Generator>
    gain: float = 1
    count: typing.ClassVar[int] = 0

    def __post_init__(self) -> None:
        Valley.__init__(self, self.rng)
        self.c = self.c * (Options().factor * self.gain)
""",
    "abstract": """
class Timed:
    def __init__(self, function):
        functools.update_wrapper(self, function)

    def __call__(self, gain):
        return self.__wrapped__(gain)

class Base(Valley, abc.ABC):
    factor: float = 2.0
    table: <list[NDArray]>

    @abc.abstractmethod
    def scale(self, gain: float) -> <NDArray>: ...

    @Timed
    def same(gain: <NDArray>) -> float:
        return gain

class Mine(Base):
    def __init__(self, rng, gain=1.0):
        super().__init__(rng)
        self.c = self.c * self.scale(self.same(gain))

    def scale(self, gain):
        return self.factor * gain
""",
    "typing": """
class Pair(typing.NamedTuple):
    factor: float
    table: <NDArray | None> = None

class Row(typing.TypedDict):
    factor: float

class Mode(enum.Enum):
    SOFT: <Unknown> = 1

T, P = typing.TypeVar("T"), typing.ParamSpec("P")
Gain = typing.NewType("Gain", float)

class Problem(typing.Protocol[T]):
    start: <NDArray>

    def describe(self, x: typing.Callable[P, T], gain: Gain) -> <NDArray>: ...

class Mine(Valley, Problem[float]):
    def __init__(self, rng, gain=1.0):
        Valley.__init__(self, rng)
        self.c = self.c * (Pair(**Row(factor=2.0)).factor * gain * Mode.SOFT.value)
""",
    "read": """
class Mine(Valley):
    factor: float = "2"

    def __init__(self, rng, gain=1.0):
        super().__init__(rng)
        self.c = self.c * (Mine.__annotations__["factor"](self.factor) * gain)
""",
}
if sys.version_info >= (3, 12):
    FORMS["parameters"] = """
type Vector = NDArray
type Nest[T] = T | list[Nest[T]]

class Mine[T: Unknown](Valley):
    rows: Nest[T]

    def __init__(self, rng, gain=1.0):
        super().__init__(rng)
        self.c = self.c * (2 * gain)

    def value(self, x: Vector) -> float:
        return super().value(x)
"""
SCRIPT = """
import gcsweep

def attempt():
    sweep = {sweep!r}
    sweep["problem"]["family"] = Mine
    print(gcsweep.run(sweep, "out", threads=1, progress=False).runs.evaluations.tolist())
"""
READ_ALL = """
import contextlib
for each in list(globals().values()):
    with contextlib.suppress(NameError, AttributeError):
        each.__annotations__
"""


def source(code):
    """An annotation in angle brackets has an undefined name, so it needs quotes before 3.14."""
    quote = "" if IS_LAZY else '"'
    return PRELUDE + code.replace("->", "→").translate(
        {ord("<"): quote, ord(">"): quote, ord("→"): "->"}
    )


def script(folder, code, ending, status=0):
    text = SCRIPT.format(sweep=sweep_of(None, {"gain": 0.5}, instances=2))
    (folder / "script.py").write_text(FAULTS + source(code) + text + ending)
    variables = os.environ | {"PYTHONPATH": str(ROOT / "python")}
    return Lab(folder, sys.executable).call("script.py", env=variables, status=status)


def evaluations(runs):
    return runs.evaluations[runs.instance < 2].tolist()


@pytest.mark.parametrize("form", FORMS)
def test_annotated_code_runs_from_a_file(lab, valley, form):
    outcome = run(lab, "Mine", source(FORMS[form]), {"gain": 0.5}, threads=1, instances=2)
    assert evaluations(outcome.runs) == evaluations(valley.runs)


@pytest.mark.parametrize("form", FORMS)
def test_annotated_code_runs_from_a_script_and_reading_annotations_is_no_edit(lab, valley, form):
    expected = f"{evaluations(valley.runs)}\n"
    assert script(lab.folder, FORMS[form], "attempt()").stdout == expected
    assert script(lab.folder, FORMS[form], READ_ALL + "attempt()").stdout == expected


def test_a_changed_annotation_of_a_class_is_an_edit(lab):
    script(lab.folder, FORMS["read"], "attempt()")
    edited = FORMS["read"].replace("factor: float", "factor: int")
    assert "has changed" in script(lab.folder, edited, "attempt()", status=1).stderr


def test_an_annotated_solver_and_a_noisy_value_get_their_arguments(lab):
    code = """
class Mine(Valley):
    def value(self, x: <NDArray>, rng: <Generator>) -> float:
        return super().value(x) + 1e-9 * rng.normal()

    def true_value(self, x):
        return super().value(x)

def walk(meter: <Unknown>, rng: <Generator>, moves: <Sequence[float] | None> = None):
    assert moves == [1.0, 2.0]
    coin(meter, rng)
"""
    solvers = [{"method": "gc"}, {"method": "faults.py:walk", "moves": [1.0, 2.0]}]
    stop = {"target": "cost", "tolerance": 0.5, "relative": True}
    top = {"solver": solvers, "stop": stop, "instances": 2, "baseline": "faults.py:walk"}
    assert list(run(lab, "Mine", source(code), **top).runs.status) == ["converged"] * 4


def test_an_annotated_callback_gets_the_whole_result():
    names = {"seen": []}
    code = "def callback(intermediate_result: <Unknown>): seen.append(intermediate_result.fun)"
    exec(source(code), names)
    found = gcsweep.minimize(lambda x: (x[0] - 1) ** 2, [0.0], callback=names["callback"])
    assert names["seen"][-1] == pytest.approx(found.fun, abs=1e-9)
