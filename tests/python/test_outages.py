"""A failure that passes never changes a table for good, and decides no verdict meanwhile."""

import json
import random
import shutil
import subprocess
import time

import pandas as pd
import pytest
from conftest import BOWL, BOWL_SWEEP, GCSWEEP, write_bowl
from test_package import notebook

# All workers count their calls in one file. `spells.json` says how some of those calls fail.
WEATHER = """
import json
SPELLS = json.load(open("spells.json"))
CALLS = os.open("calls", os.O_WRONLY | os.O_APPEND | os.O_CREAT)

def weather():
    os.write(CALLS, b".")
    call = os.lseek(CALLS, 0, os.SEEK_CUR)
    kind = next((kind for kind, first, length in SPELLS if first <= call < first + length), None)
    if kind == "raise":
        raise OSError("no licence is free")
    if kind == "crash":
        os._exit(9)
    if kind == "hang":
        time.sleep(1000)
    return np.nan if kind == "nan" else 0.0
"""
CODE = BOWL.replace("self.pull @ x", "self.pull @ x + weather()") + WEATHER
WITH_REFERENCE = CODE.replace(
    "self.start, self.optimum = np.zeros(dimension), self.pull / self.curvature",
    "self.start = np.zeros(dimension)",
)
COST_SWEEP = BOWL_SWEEP.replace("relative = true", "relative = true, target = 'cost'")
TUNED_SWEEP = """
instances = 8
max_instances = 32
tuning_runs = 24
tuning_repeats = 2
problem = { family = "bowl.py:Bowl", dimension = 2 }
stop = { relative = true, target = "cost", tolerance = 1e-4, max_evaluations = 150 }
solver = [{ method = "model-free", tune = "auto" }, { method = "gc", tune = "auto" }]
claim = [{ kind = "speedup", where = { method = "gc" }, above = 1.2 }]
"""
FOR_EVER = 10**9


def forecast(lab, *spells):
    (lab.folder / "spells.json").write_text(json.dumps(spells))
    (lab.folder / "calls").write_bytes(b"")


def calls(lab):
    return (lab.folder / "calls").stat().st_size


def run(lab, out, *spells, status=0):
    forecast(lab, *spells)
    return lab.call("run", "sweep.toml", "--out", out, status=status)


def tables(lab, out):
    return {path.name: path.read_bytes() for path in (lab.folder / out).glob("*.parquet")}


def claim(lab, out):
    return json.loads(lab.call("verify", out, "--format", "json", status=(0, 1)).stdout)[0]


def run_clean(lab, code, sweep):
    """Returns the number of calls that it took."""
    write_bowl(lab, code, sweep)
    run(lab, "clean")
    return calls(lab)


@pytest.mark.parametrize("kind", ["raise", "nan"])
def test_25_failed_calls_during_tuning_change_no_table(lab, kind):
    total = run_clean(lab, WITH_REFERENCE, TUNED_SWEEP)
    assert "works again" in run(lab, "hit", (kind, total // 4, 25)).stderr
    assert tables(lab, "hit") == tables(lab, "clean")


def test_an_outage_to_the_end_leaves_the_verdict_open_and_names_the_error(lab):
    total = run_clean(lab, CODE, BOWL_SWEEP)
    assert claim(lab, "clean")["verdict"] == "supported"
    run(lab, "hit", ("raise", total - 40, FOR_EVER))
    found = claim(lab, "hit")
    assert found["verdict"] == "inconclusive"
    assert "no licence is free" in found["doubts"][0]
    rows = pd.read_parquet(lab.folder / "hit/runs.parquet")
    assert rows.provisional.any() and (rows.provisional == (rows.status == "error")).all()
    run(lab, "hit")
    assert tables(lab, "hit") == tables(lab, "clean")

    # A finished sweep asks nothing more of its simulator, so it does not matter if that is down.
    run(lab, "hit", ("raise", 0, FOR_EVER))
    assert tables(lab, "hit") == tables(lab, "clean")


@pytest.mark.parametrize("kind", ["nan", "raise", "crash", "hang"])
def test_one_failure_in_the_checks_a_reference_or_a_run_leaves_no_trace(lab, kind):
    total = run_clean(lab, WITH_REFERENCE, "call_timeout = 5" + COST_SWEEP)
    places = [total // 2] if kind == "hang" else [1, 4, 9, *range(200, total, total // 5)]
    run(lab, "hit", *[(kind, place, 1) for place in places])
    assert tables(lab, "hit") == tables(lab, "clean")
    assert claim(lab, "hit") == claim(lab, "clean")


def test_checks_that_met_an_outage_are_made_again(lab):
    single = CODE.replace("return self.model_value(x) -", "return np.float32(1) * np.float32(")
    single = single.replace("( self.pull @ x", "(1 + self.model_value(x) - self.pull @ x")
    run_clean(lab, single.replace("weather()\n", "weather())\n", 1), BOWL_SWEEP)
    assert "little precision" in claim(lab, "clean")["doubts"][0]
    run(lab, "hit", ("nan", 6, 40))
    assert tables(lab, "hit") == tables(lab, "clean")


def test_a_nan_that_repeats_is_fs_own_and_is_not_asked_for_on_resuming(lab):
    walled = CODE.replace("pass", "if abs(x).max() > 0.2: return weather() + np.nan")
    run_clean(lab, walled, BOWL_SWEEP.replace("= 8", "= 16"))
    rows = pd.read_parquet(lab.folder / "clean/runs.parquet")
    assert not rows.provisional.any() and (rows.status != "error").all()
    as_infinity = walled.replace("+ np.nan", "+ np.inf")
    run(lab, "clean")
    assert calls(lab) == 2

    # Asking again is not charged.
    write_bowl(lab, as_infinity, BOWL_SWEEP.replace("= 8", "= 16"))
    run(lab, "infinite")
    assert rows.evaluations.equals(
        pd.read_parquet(lab.folder / "infinite/runs.parquet").evaluations
    )


def test_a_race_is_replayed_once_its_solver_works_again(lab):
    script = """
import gcsweep, os

def descent(meter, rng, step=0.1):
    if step > 0.3 and os.path.exists("outage"):
        raise OSError("no licence is free")
    x = meter.start
    while True:
        x = x - step * meter.gradient(x)
        meter.value(x)

sweep = {
    "instances": 8, "tuning_runs": 60, "tuning_repeats": 1, "baseline": "gc",
    "problem": {"family": "quadratic", "dimension": 3, "spectrum": "geometric", "condition": 5},
    "stop": {"relative": True, "max_evaluations": 400},
    "solver": [{"method": descent, "tune": "auto"}, {"method": "gc"}],
    "claim": [{"kind": "speedup", "where": {"tuned": True}, "above": 1}],
}
clean = gcsweep.run(sweep, "clean", progress=False)
open("outage", "w").close()
hit = gcsweep.run(sweep, "hit", progress=False)
assert hit.choices.settings[0] != clean.choices.settings[0]
assert "no licence is free" in hit.verdicts.doubts[0][0]
os.remove("outage")
assert len(gcsweep.run(sweep, "hit", progress=False).verdicts.doubts[0]) == 0
"""
    notebook(lab, script)
    assert tables(lab, "hit") == tables(lab, "clean")


def run_until_killed(lab, arguments, last_call):
    command = [GCSWEEP, "run", "sweep.toml", "--quiet", *arguments]
    with subprocess.Popen(command, cwd=lab.folder, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and calls(lab) < last_call:
            time.sleep(0.005)
        process.kill()


@pytest.mark.parametrize("seed", range(3))
def test_failures_kills_and_shards_end_in_the_tables_of_one_clean_run(lab, seed):
    total = run_clean(lab, WITH_REFERENCE, TUNED_SWEEP)
    assert len(pd.read_parquet(lab.folder / "clean/runs.parquet")) > 16
    draw = random.Random(seed)
    for _ in range(4):
        kinds = draw.choices(["nan", "raise", "crash"], [3, 1, 1], k=4)
        lengths = {"nan": [1, 2, 25, FOR_EVER], "raise": [1, 2, 12], "crash": [1, 3]}
        forecast(lab, *[(it, draw.randrange(total // 4), draw.choice(lengths[it])) for it in kinds])
        out, shard = draw.choice([("hit", None), ("hit", "0/2"), ("hit", "1/2"), ("apart", "1/2")])
        arguments = ["--out", out, *(["--shard", shard] if shard else [])]
        run_until_killed(lab, arguments, draw.choice([draw.randrange(total // 2), FOR_EVER]))
        if (lab.folder / "apart/parts").exists():
            shutil.copytree(
                lab.folder / "apart/parts", lab.folder / "hit/parts", dirs_exist_ok=True
            )
        if (lab.folder / "hit/manifest.json").exists():
            lab.call("merge", "hit", status=(0, 3))

    forecast(lab)
    for _ in range(3 * (seed % 2)):
        for shard in ("0/2", "1/2"):
            lab.call("run", "sweep.toml", "--out", "hit", "--shard", shard)
        lab.call("merge", "hit", status=(0, 3))
    if seed % 2 == 0:
        run(lab, "hit")
    assert tables(lab, "hit") == tables(lab, "clean")
