"""Classes and functions of a notebook, in a real Jupyter kernel."""

import json

import nbformat
import pytest
from conftest import ROOT
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell, new_notebook
from ordinary import FAULTS, sweep_of

PRELUDE = f"""
import functools, gcsweep, json, os, pathlib

def attempt(family, out, **keys):
    sweep = {sweep_of(None, instances=3)!r}
    sweep["problem"] = {{"family": family, **keys}}
    try:
        results = gcsweep.run(sweep, out=out, threads=1, progress=False)
        found = {{
            "evaluations": results.runs.evaluations.tolist(),
            "statuses": sorted(set(results.runs.status)),
            "doubts": " ".join(results.verdicts.doubts[0]),
            "parts": sorted(os.listdir(out + "/parts")),
        }}
    except gcsweep.GcsweepError as error:
        found = {{"refusal": str(error)}}
    print(json.dumps(found))
"""


@pytest.fixture
def kernel(lab, monkeypatch):
    """Runs a notebook in a new kernel, and returns its outputs."""
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "python"))
    monkeypatch.setenv("IPYTHONDIR", str(lab.folder / "ipython"))
    monkeypatch.delenv("GCSWEEP_PYTHON")

    def execute(notebook):
        # With no folders to search, the kernel is that of this interpreter.
        manager = KernelManager(
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
            transport="ipc",
            ip=str(lab.folder / "kernel"),
        )
        client = NotebookClient(notebook, manager, resources={"metadata": {"path": lab.folder}})
        client.execute(cleanup_kc=True)
        return [output for cell in notebook.cells for output in cell.get("outputs", [])]

    return execute


@pytest.fixture
def session(kernel):
    """Runs cells in a new kernel, and returns what each `attempt` in them found."""

    def execute(*cells):
        outputs = kernel(new_notebook(cells=[new_code_cell(c) for c in (PRELUDE, FAULTS, *cells)]))
        printed = "".join(output.text for output in outputs if output.get("name") == "stdout")
        return [json.loads(line) for line in printed.splitlines()]

    return execute


def test_the_example_notebook_shows_verdicts_a_figure_traces_and_a_solution(lab, kernel):
    outputs = kernel(nbformat.read(ROOT / "examples/notebook.ipynb", as_version=4))
    results, names, figure, traces, solution = (out.data for out in outputs if "data" in out)
    assert "supported</span> <strong>gc-secant beats L-BFGS" in results["text/html"]
    assert results["text/html"].count("<th") < 15
    assert "speedup-dimension" in names["text/plain"]
    assert figure["image/svg+xml"].startswith("<svg")
    assert "evaluations" in traces["text/plain"]
    assert "success: True" in solution["text/plain"]
    assert not (lab.folder / "results/notebook/figures").exists()


def test_what_a_notebook_sets_in_a_module_is_refused_with_its_cause(lab, session):
    (lab.folder / "helpers.py").write_text(
        FAULTS + "MASS = 1\nOPTIONS = {'drag': 1}\n"
        "class Heavy(Valley):\n"
        "    def value(self, x): return MASS * OPTIONS['drag'] * super().value(x)\n"
    )
    sound, own, imported, nested = session(
        "import helpers\nclass Mine(helpers.Heavy): pass\nattempt(Mine, 'sound')",
        "helpers.MASS = 5\nattempt(Mine, 'out')\nattempt(helpers.Heavy, 'out')",
        "helpers.MASS = 1\nhelpers.OPTIONS['drag'] = 2\nattempt(Mine, 'out')",
    )
    assert sound["statuses"] == ["converged"] and not sound["doubts"]
    assert "helpers.MASS is 5 here, and 1 in its file" in own["refusal"]
    assert "helpers.MASS is 5 here" in imported["refusal"]
    assert "import modules afresh" in nested["refusal"] and not (lab.folder / "out").exists()


JAX = """
import jax, jax.numpy as jnp

@jax.jit
def cost(x, c, phase):
    return c @ x**2 / 2 + 0.1 * jnp.sin(x + phase).sum()

slope = jax.grad(cost)

class Jitted(Valley):
    def value(self, x):
        return cost(x, self.c, self.phase)

    def exact_gradient(self, x):
        return slope(x, self.c, self.phase)
"""


def test_jax_runs_and_resumes_once_workers_share_its_64_bit_mode(session):
    mode = "jax.config.update('jax_enable_x64', True)"
    mend = "os.environ['JAX_ENABLE_X64'] = '1'"
    run = "attempt(Jitted, 'out')"
    plain, refused, mended = session("attempt(Valley, 'plain')", JAX, mode, run, mend, run)
    assert "JAX_ENABLE_X64" in refused["refusal"]
    assert mended["evaluations"] == plain["evaluations"] and not mended["doubts"]
    restarted, edited = session(mend, JAX, run, JAX.replace("0.1 *", "0.2 *"), run)
    assert restarted == mended and "has changed" in edited["refusal"]


LIBRARIES = """
import numba, scipy.stats

@numba.njit
def ripple(x, phase):
    return 0.1 * np.sin(x + phase).sum()

PHASES = scipy.stats.uniform(0, 6)

class Compiled(Valley):
    def __init__(self, rng):
        super().__init__(rng)
        self.phase = PHASES.rvs(4, random_state=rng)

    def value(self, x):
        return self.c @ x**2 / 2 + ripple(x, self.phase)
"""


def test_numba_and_a_frozen_distribution_resume_after_a_restart_and_show_edits(session):
    run = "attempt(Compiled, 'out')"
    first, again = session(LIBRARIES, run, run)
    assert first["statuses"] == ["converged"] and again == first
    restarted, *edited = session(
        "unrelated = 1",
        LIBRARIES,
        "Compiled(np.random.default_rng(0)).value(np.zeros(4))",
        run,
        LIBRARIES.replace("0.1 *", "0.2 *") + run,
        LIBRARIES.replace("(0, 6)", "(0, 5)") + run,
    )
    assert restarted == first
    assert ["has changed" in each["refusal"] for each in edited] == [True, True]


KEYS = """
CALLS = []

class Keyed(Valley):
    def __init__(self, rng, span=(1.0, 5.0), data=pathlib.Path("none"), **options):
        super().__init__(rng)
        assert (type(span), data.name, options) == (tuple, "some", {"extra": 2})
        self.c = np.geomspace(*span, 4)

    def value(self, x):
        CALLS.append(1)
        return super().value(x)

made = functools.partial(Keyed, extra=2)
"""


def test_a_partial_with_a_tuple_a_path_and_a_counter_runs_and_resumes(session):
    run = "attempt(made, 'out', span=(1, 20), data=pathlib.Path('some'))"
    plain, first, again = session("attempt(Valley, 'plain')", KEYS, run, run)
    assert first["evaluations"] == plain["evaluations"] and again == first
    assert session(KEYS, run) == [first]
