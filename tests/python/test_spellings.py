"""One problem, written in many ordinary ways, gives the same counts. One way gets a doubt."""

import random
import sys

import pytest
from conftest import ROOT, Lab
from ordinary import counts_of, read, run, sweep_of

SEED = 18
INSTANCES = 4
# The shape of `start`, and `value` and `model_gradient` as they are written for it.
SHAPES = {
    "flat": ((4,), "c @ x**2 / 2 + ell * np.sin(x + phase).sum()", "c * x"),
    "column": ((4, 1), "c.T @ x**2 / 2 + ell * np.sin(x + phase).sum()", "c * x"),
    "summed column": ((4, 1), "np.sum(c * x**2 / 2 + ell * np.sin(x + phase))", "c * x"),
    "row": ((1, 4), "x**2 @ c.T / 2 + ell * np.sin(x + phase).sum()", "c * x"),
    "matrix": ((2, 2), "np.trace(c.T @ x**2) / 2 + ell * np.sin(x + phase).sum()", "c * x"),
    "copied column": (
        (4, 1),
        "np.sum(c * np.array(x) ** 2 / 2 + ell * np.sin(np.array(x) + phase))",
        "c * np.array(x)",
    ),
}
CONTAINERS = {
    "array": "{}",
    "list": "({}).tolist()",
    "tuple": "tuple(({}).tolist())",
    "Fortran order": "np.asfortranarray({})",
}
BODY = """
import dataclasses, functools
import numpy as np

class Base:
    def build(self, rng, ell):
        shape = {shape}
        self.parts = np.geomspace(1, 20, 4).reshape(shape), rng.uniform(0, 6, shape), ell
        self.start = {start}

    def value(self, x):
        c, phase, ell = self.parts
        return {value}

    def model_gradient(self, x):
        c = self.parts[0]
        return {gradient}

class Plain(Base):
    def __init__(self, rng, ell=0.5):
        self.build(rng, ell)
"""
MAKERS = {
    "plain": "Made = Plain",
    "inherited": "class Made(Plain):\n    def __init__(self, *a, **kw): super().__init__(*a, **kw)",
    "dataclass": (
        "@dataclasses.dataclass\nclass Made(Base):\n"
        "    rng: np.random.Generator\n    ell: float = 1\n"
        "    def __post_init__(self): self.build(self.rng, self.ell)"
    ),
    "partial": "Made = functools.partial(Plain, ell=0.7)",
    "function": "def Made(rng, *, ell=0.3): return Plain(rng, ell)",
}
PLACES = ["file", "module", "notebook"]


def spellings(count):
    """Returns seeded combinations of the choices, in which each comes up about equally often."""
    generator = random.Random(SEED)
    columns = [(list(choices) * count)[:count] for choices in (SHAPES, CONTAINERS, MAKERS, PLACES)]
    for column in columns:
        generator.shuffle(column)
    return list(zip(*columns, strict=True))


def code_of(shape, container, maker):
    dimensions, value, gradient = SHAPES[shape]
    held = CONTAINERS[container].format
    parts = {"start": held("np.zeros(shape, int)"), "value": value, "gradient": held(gradient)}
    return BODY.format(shape=dimensions, **parts) + MAKERS[maker]


def run_in(lab, place, code):
    keys = {"ell": 0.1}
    if place == "notebook":
        sweep = sweep_of(None, keys, instances=INSTANCES)
        cell = f"{code}\nimport gcsweep\nsweep = {sweep!r}\nsweep['problem']['family'] = Made\n"
        Lab(lab.folder, sys.executable).call("-c", cell + "gcsweep.run(sweep, out='out')")
        return read(lab)
    (lab.folder / "plants").mkdir()
    (lab.folder / "plants/mine.py").write_text(code)
    family = "plants/mine.py:Made" if place == "file" else "plants.mine:Made"
    return run(lab, family, keys=keys, instances=INSTANCES)


@pytest.mark.parametrize(("shape", "container", "maker", "place"), spellings(24))
def test_a_spelling_gives_the_plain_counts_unless_its_shape_is_ambiguous(
    lab, monkeypatch, valley, shape, container, maker, place
):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "python"))
    outcome = run_in(lab, place, code_of(shape, container, maker))
    if shape == "copied column":
        # Its copy of x hides the broadcasting by which the worker tells which shape it expects.
        assert "make `start` flat" in outcome.doubts
    else:
        assert not outcome.doubts
        assert outcome.counts == counts_of(valley.runs[valley.runs.instance < INSTANCES])
