import json
import os
import subprocess
import sys
import time
from pathlib import Path

import ordinary
import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[2]
GCSWEEP = ROOT / "target/release/gcsweep"


class Lab:
    """A scratch folder in which a binary runs."""

    def __init__(self, folder, program=GCSWEEP):
        self.folder, self.program = folder, program

    def call(self, *arguments, status=0, **options):
        command = [str(word) for word in (self.program, *arguments)]
        reply = subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, timeout=600, **options
        )
        allowed = status if isinstance(status, tuple) else (status,)
        assert reply.returncode in allowed, reply.stdout + reply.stderr
        return reply

    def run(self, text, out="out"):
        (self.folder / "sweep.toml").write_text(text)
        self.call("run", "sweep.toml", "--out", out)
        return self.folder / out

    def instance(self, run_id):
        path = self.folder / f"{run_id}.json"
        self.call("replay", "out", run_id, "--instance", path)
        return json.loads(path.read_text())


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path)


@pytest.fixture(autouse=True)
def interpreter(monkeypatch):
    monkeypatch.setenv("GCSWEEP_PYTHON", sys.executable)
    monkeypatch.setenv("PATH", str(GCSWEEP.parent), prepend=os.pathsep)


@pytest.fixture(scope="session")
def valley(tmp_path_factory):
    """The outcome of the plain `Valley` of faults.py, which other ways of writing it must match."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GCSWEEP_PYTHON", sys.executable)
        return ordinary.run(Lab(tmp_path_factory.mktemp("valley")), "Valley")


BOWL = """\
import ctypes, os, sys, time
import numpy as np

class Bowl:
    def __init__(self, rng, dimension=3, ell=0.1):
        self.curvature, self.pull = np.arange(1.0, dimension + 1), ell * rng.normal(size=dimension)
        self.start, self.optimum = np.zeros(dimension), self.pull / self.curvature
        self.is_odd = self.pull[0] > 0

    def value(self, x):
        pass
        return self.model_value(x) - self.pull @ x

    def model_value(self, x):
        return 0.5 * self.curvature @ x**2

    def model_gradient(self, x):
        return self.curvature * x
"""
BOWL_SWEEP = """
instances = 8
problem = { family = "bowl.py:Bowl" }
stop = { relative = true, max_evaluations = 2000 }
solver = [{ method = "model-free" }, { method = "gc", assumed_l_r = 0.1 }]
claim = [{ name = "pays", kind = "speedup", where = { method = "gc" }, above = 0.1 }]
"""


def write_bowl(lab, code=BOWL, sweep=BOWL_SWEEP):
    (lab.folder / "bowl.py").write_text(code)
    (lab.folder / "sweep.toml").write_text(sweep)


def run_bowl(lab, code=BOWL, sweep=BOWL_SWEEP, out="out"):
    write_bowl(lab, code)
    return pd.read_parquet(lab.run(sweep, out) / "runs.parquet")


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)
