"""The Python package. `.ci/run` also tries it as pip installs it."""

import os
import re
import signal
import subprocess
import sys

import gcsweep
import numpy as np
import pandas as pd
import pytest
from conftest import BOWL, BOWL_SWEEP, ROOT, wait_until, write_bowl

# As in a notebook, the cell is in no file, and its name differs from one start to the next.
NOTEBOOK = """
import linecache, os, sys
cell, name = sys.stdin.read(), f"/nowhere/{os.getpid()}.py"
linecache.cache[name] = (0, None, cell.splitlines(True), name)
exec(compile(cell, name, "exec"))
"""
CELL = (
    BOWL
    + """
import dataclasses, functools, gcsweep

@dataclasses.dataclass
class Options:
    eta: float = 0.5

OPTIONS, WORDS = Options(), {"a", "b", "c", "d"}

@functools.cache
def one():
    return 1 + 0

def descend(meter, rng):
    x = meter.start
    while WORDS and one():
        x = x - OPTIONS.eta * meter.gradient(x)
        meter.value(x)

sweep = {"instances": 4, "problem": {"family": Bowl}, "solver": [{"method": descend}]}
print(*gcsweep.run(sweep, out="out").runs.message.fillna("fine"))
"""
)
EXAMPLE = re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.S)[1]


def notebook(lab, cell, status=0):
    variables = os.environ | {"PYTHONPATH": str(ROOT / "python")}
    lab.program = sys.executable
    return lab.call("-c", NOTEBOOK, input=cell, env=variables, status=status)


def test_the_manuals_example_gives_a_verdict_in_under_twenty_lines(lab):
    assert len(EXAMPLE.splitlines()) < 19
    assert "supported" in notebook(lab, EXAMPLE).stdout


def test_the_checks_add_at_most_two_percent_to_the_calls_of_the_manuals_example(lab):
    # The checks are over before the folder has a manifest.
    counted = EXAMPLE.replace("import gcsweep", "import os, gcsweep").replace(
        "        return self.c @",
        "        stage = 'runs' if os.path.exists('valley/manifest.json') else 'checks'\n"
        "        with open(stage, 'a') as calls: calls.write('.')\n"
        "        return self.c @",
    )
    notebook(lab, counted.replace("run(", "run(threads=4, "))
    checks, runs = ((lab.folder / stage).stat().st_size for stage in ("checks", "runs"))
    # Each of the 40 reference searches also spends three calls on the precision of f.
    checks, runs = checks + 3 * 40, runs - 3 * 40
    print(f"{checks} calls of checks beside {runs} others")
    assert checks <= 0.02 * runs


def test_a_notebook_resumes_after_a_restart_and_notices_each_edit(lab):
    assert notebook(lab, CELL).stdout.split() == ["fine"] * 4
    parts = set(lab.folder.glob("out/parts/*"))
    notebook(lab, "# Moved down a line.\nunrelated = 1\n" + CELL)
    assert set(lab.folder.glob("out/parts/*")) == parts
    for old, new in [
        ("0.5 * self", "0.6 * self"),
        ("Options(),", "Options(0.4),"),
        ("=0.1", "=1."),
        ("1 + 0", "2"),
    ]:
        assert "has changed" in notebook(lab, CELL.replace(old, new), status=1).stderr


def test_an_error_shows_the_line_of_the_cell(lab):
    reply = notebook(lab, CELL.replace("pass", "if self.is_odd: 1 / 0"))
    assert ":11 in `if self.is_odd: 1 / 0`" in reply.stdout


def test_a_path_and_a_dictionary_give_the_stored_tables(lab, monkeypatch):
    monkeypatch.chdir(lab.folder)
    write_bowl(lab)
    results = gcsweep.run("sweep.toml", seed=3)
    assert results.folder == lab.folder / "results/sweep-seed-3"
    pd.testing.assert_frame_equal(results.runs, pd.read_parquet(results.folder / "runs.parquet"))
    assert results.verdicts[["claim", "verdict"]].values.tolist() == [["pays", "supported"]]
    pd.testing.assert_frame_equal(gcsweep.open(results.folder).summary, results.summary)
    assert results.report().is_file() and gcsweep.check("sweep.toml")

    problem = {"family": "bowl.py:Bowl", "dimension": np.array([3]), "ell": np.float64(0.1)}
    sweep = {"seed": 3, "instances": 8, "problem": problem, "stop": {"relative": True}}
    plain = gcsweep.run(sweep | {"solver": [{"method": "model-free"}]}, out="-odd name")
    assert list(plain.runs.evaluations) == list(results.runs.evaluations[:8])
    assert plain.verdicts.empty and plain.trials is None


def test_bad_input_raises_the_programs_message(lab):
    sweep = {"problem": {"family": "quadratic", "dimensoin": 4}, "solver": [{"method": "gc"}]}
    with pytest.raises(gcsweep.GcsweepError, match="dimension"):
        gcsweep.run(sweep, out=lab.folder / "out")
    with pytest.raises(gcsweep.GcsweepError, match="nowhere"):
        gcsweep.open(lab.folder / "nowhere")


def test_ctrl_c_saves_the_finished_runs(lab):
    write_bowl(lab, BOWL.replace("pass", "time.sleep(1e-3)"), BOWL_SWEEP.replace("= 8", "= 9000"))
    command = [sys.executable, "-c", "import gcsweep; gcsweep.run('sweep.toml', out='out')"]
    variables = os.environ | {"PYTHONPATH": str(ROOT / "python")}
    with subprocess.Popen(
        command, cwd=lab.folder, env=variables, stderr=subprocess.PIPE
    ) as process:
        said = process.stderr.readline().decode() + process.stderr.read(40).decode()
        wait_until(lambda: any(lab.folder.glob("out/parts/*.part")))
        process.send_signal(signal.SIGINT)
        said += process.stderr.read().decode()
    assert "/18000 runs" in said and "are saved" in said and "KeyboardInterrupt" in said
    assert 0 < len(gcsweep.open(lab.folder / "out").runs) < 18000


def test_results_show_users_text_as_text_and_leave_out_damaged_traces(lab, monkeypatch, capsys):
    monkeypatch.chdir(lab.folder)
    write_bowl(lab, sweep="traces = 1" + BOWL_SWEEP.replace('"pays"', '"<b>pays</b>"'))
    results = gcsweep.run("sweep.toml")
    assert "&lt;b&gt;pays" in results._repr_html_() and "<b>pays" in str(results)
    path = results.folder / "traces.parquet"
    pd.testing.assert_frame_equal(results.traces, pd.read_parquet(path))
    assert results.figure(results.figures[0]).save("one.pdf").read_bytes().startswith(b"%PDF")
    with pytest.raises(gcsweep.GcsweepError, match=results.figures[0]):
        results.figure("other")

    path.write_bytes(path.read_bytes()[:50] + b"?" + path.read_bytes()[50:])
    assert gcsweep.open(results.folder).traces.empty
    assert "traces.parquet is damaged" in capsys.readouterr().err


def test_a_supported_row_does_not_take_the_reason_of_an_inconclusive_one(tmp_path):
    sweep = {
        "instances": 30,
        "problem": {"family": "quadratic", "spectrum": "geometric", "l_r": 0.01},
        "solver": [{"method": "model-free"}, {"method": "gc", "assumed_l_r": [0.01, 1e9]}],
        "stop": {"relative": True},
        "claim": [{"kind": "speedup", "where": {"method": "gc"}, "above": 1}],
    }
    speedups = gcsweep.run(sweep, tmp_path).verdicts.estimate
    # A bound at the lower estimate itself cannot be decided.
    sweep["claim"][0]["above"] = float(speedups.min())
    verdicts = gcsweep.run(sweep, tmp_path).verdicts
    assert sorted(verdicts.verdict) == ["inconclusive", "supported"]
    assert list(verdicts.reason.notna()) == list(verdicts.verdict == "inconclusive")
