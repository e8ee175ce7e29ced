"""Tries an installed package as a user would, with no test runner, in an empty folder.

.ci/run runs it on Linux, scripts/windows.sh under Wine, and the GitHub workflow on each system.
"""

import _thread
import contextlib
import io
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import gcsweep
import numpy as np

BOWL = """
import time
import numpy as np
from shape import CURVATURE

class Bowl:
    def __init__(self, rng, pause=0.0):
        print("θ is drawn")
        self.pull, self.pause = rng.normal(size=3), pause
        self.start, self.optimum = np.zeros(3), self.pull / CURVATURE

    def value(self, x):
        time.sleep(self.pause)
        return CURVATURE @ x**2 / 2 - self.pull @ x

    def model_gradient(self, x):
        return CURVATURE * x
"""


def sweep(family, instances=10, **keys):
    return {
        "instances": instances,
        "problem": {"family": family, **keys},
        "solver": [{"method": "model-free"}, {"method": "gc", "assumed_l_r": 0, "label": "GC γ"}],
        "claim": [{"name": "pays", "kind": "speedup", "where": {"method": "gc"}, "above": 1}],
    }


def refusal(*arguments, **options):
    try:
        gcsweep.run(*arguments, **options)
    except gcsweep.GcsweepError as error:
        return str(error)
    raise AssertionError("it was not refused")


def a_class_in_a_file_gives_a_verdict_and_a_figure():
    assert gcsweep.check(sweep("bowl.py:Bowl"))
    results = gcsweep.run(sweep("bowl.py:Bowl"), "résultats")
    assert list(results.verdicts.verdict) == ["supported"], results.verdicts
    assert results.figure("claim-1").save("claim.pdf").read_bytes().startswith(b"%PDF")
    assert "θ is drawn" in next(Path("résultats/logs").iterdir()).read_text(encoding="utf-8")


def a_table_that_another_program_holds_is_named_and_then_replaced():
    more = sweep("bowl.py:Bowl", instances=12)
    if os.name == "nt":
        with open("résultats/runs.parquet", "rb"):
            assert "close any program" in refusal(more, "résultats")
    assert len(gcsweep.run(more, "résultats").runs) == 24


def an_edit_to_a_module_is_noticed():
    with open("shape.py", "a") as module:
        module.write("# edited\n")
    time.sleep(0.1)
    assert "shape.py" in refusal(sweep("bowl.py:Bowl", instances=12), "résultats")


def a_class_of_the_script_reaches_the_workers():
    class Line:
        def __init__(self, rng):
            self.start, self.optimum = [0.0], [rng.normal()]

        def value(self, x):
            return (x[0] - self.optimum[0]) ** 2

        def model_gradient(self, x):
            return 2 * x

    assert set(gcsweep.run(sweep(Line), "line").runs.status) == {"converged"}


def an_interrupt_saves_the_finished_runs():
    def interrupt():
        while not list(Path("slow/parts").glob("*.part")):
            time.sleep(0.05)
        _thread.interrupt_main()

    threading.Thread(target=interrupt, daemon=True).start()
    with contextlib.redirect_stderr(io.StringIO()) as said, contextlib.suppress(KeyboardInterrupt):
        gcsweep.run(sweep("bowl.py:Bowl", instances=5000, pause=0.001), "slow")
    runs = gcsweep.open("slow").runs
    assert f"{len(runs)} of 10000 runs are saved" in said.getvalue(), said.getvalue()
    assert 0 < len(runs) < 10_000 and set(runs.status) == {"converged"}


def the_program_finds_its_own_interpreter():
    text = "problem = { family = 'bowl.py:Bowl' }\nsolver = [{ method = 'gc' }]"
    variables = os.environ | {"PATH": os.path.join(sys.prefix, "Library", "bin")}
    command = [gcsweep._binary.program(), "check", "-"]
    subprocess.run(command, input=text.encode(), env=variables, check=True)


def minimize_finds_a_minimum():
    found = gcsweep.minimize(lambda x: np.sum((x - 1) ** 2), [0, 0], journal="calls.journal")
    assert found.success and np.allclose(found.x, 1, atol=1e-5), found


if __name__ == "__main__":
    Path("shape.py").write_text("import numpy as np\nCURVATURE = np.array([1.0, 3.0, 9.0])\n")
    Path("bowl.py").write_text(BOWL, encoding="utf-8")
    for check in [
        a_class_in_a_file_gives_a_verdict_and_a_figure,
        a_table_that_another_program_holds_is_named_and_then_replaced,
        an_edit_to_a_module_is_noticed,
        a_class_of_the_script_reaches_the_workers,
        an_interrupt_saves_the_finished_runs,
        the_program_finds_its_own_interpreter,
        minimize_finds_a_minimum,
    ]:
        check()
        print("passed:", check.__name__, flush=True)
