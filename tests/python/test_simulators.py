"""Slow and rough simulators: roughness, stand-ins, references that learn, prices and `check`."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w

CODE = "slow_simulators.py"
TABLES = ["runs", "summary", "choices", "tuning"]
STOP = {"target": "cost", "relative": True, "max_evaluations": 3000}
METHODS = [{"method": name} for name in ("model-free", "gc", "lbfgs")]
TUNED = [solver | {"tune": "auto"} for solver in METHODS]
PAYS = {"name": "pays", "kind": "speedup", "where": {"method": "gc"}, "above": 1}


def write(lab, family, solver=METHODS, keys=None, **top):
    shutil.copy(Path(__file__).with_name(CODE), lab.folder)
    problem = {"family": f"{CODE}:{family}", **(keys or {})}
    sweep = {"instances": 8, "problem": problem, "stop": STOP, "solver": solver, **top}
    (lab.folder / "sweep.toml").write_text(tomli_w.dumps(sweep))


def run(lab, *flags, out="out"):
    lab.call("run", "sweep.toml", "--out", out, *flags)
    return table(lab, "runs", out)


def table(lab, name, out="out"):
    return pd.read_parquet(lab.folder / out / f"{name}.parquet")


def files(lab, out):
    paths = [lab.folder / out / f"{name}.parquet" for name in TABLES]
    return [path.read_bytes() for path in paths if path.exists()]


def take_calls(lab, what="value"):
    path = lab.folder / "calls.txt"
    calls = path.read_text().split() if path.exists() else []
    path.unlink(missing_ok=True)
    return calls.count(what)


def doubts(lab):
    return " ".join(map(str, table(lab, "summary").doubts))


@pytest.mark.parametrize("family", ["Rough", "RoughUnknown"])
@pytest.mark.parametrize("keys", [{}, {"gradient": "forward"}])
def test_a_rough_f_is_solved_with_no_radius_given(lab, family, keys):
    write(lab, family, keys=keys)
    runs = run(lab)
    assert set(runs.status) == {"converged"}
    assert runs.radius.min() > 1e-5
    # The least value of the jitter is a millionth below 1.
    assert np.allclose(runs.optimal_cost, 1, atol=1e-4)


def test_a_radius_that_was_given_is_kept_with_a_doubt_if_roughness_drowns_it(lab):
    write(lab, "Rough", keys={"gradient": "forward", "radius": 1e-7})
    assert set(run(lab).radius) == {1e-7}
    assert "rough" in doubts(lab)


def test_jumps_between_smooth_stretches_do_not_widen_the_radius(lab):
    write(lab, "Oscillator", [{"method": "lbfgs"}], {"gradient": "forward"})
    assert set(run(lab).radius) == {1e-7}


def test_a_rough_model_still_gives_its_curvature(lab):
    solvers = [{"method": "lbfgs", "precondition": [False, True]}, {"method": "gc-secant"}]
    write(lab, "RoughModel", solvers, baseline={"method": "lbfgs", "precondition": False})
    run(lab)
    summary = table(lab, "summary").query("precondition != False")
    assert len(summary) == 2 and summary.speedup.min() > 2


def test_the_summary_says_when_a_method_got_nothing_from_the_model(lab):
    solvers = [{"method": "lbfgs"}, {"method": "gc-secant"}]
    for family, unused in ("NoUse", 8), ("Counted", 0):
        write(lab, family, solvers, baseline="lbfgs")
        run(lab, "--overwrite")
        assert table(lab, "summary").set_index("method").model_unused["gc-secant"] == unused
        assert ("nothing from the model" in lab.call("summary", "out").stdout) == (unused > 0)


def test_stand_ins_give_the_same_tables_on_any_threads_and_shards(lab):
    own = {"method": f"{CODE}:compass", "tune": "auto"}
    tuning = {"tune_on": "stand-in", "tuning_runs": 20, "tuning_repeats": 2}
    write(lab, "Boxed", [*TUNED[:2], own], {"reference_evaluations": 150}, instances=4, **tuning)
    assert set(run(lab, "--threads", 2).status) == {"converged"}
    run(lab, "--threads", 1, out="alone")
    for shard in ("2/3", "0/3", "1/3"):
        lab.call("run", "sweep.toml", "--out", "shared", "--shard", shard)
    lab.call("merge", "shared")
    assert files(lab, "out") == files(lab, "alone") == files(lab, "shared")


def test_races_on_stand_ins_make_no_calls_and_find_better_settings(lab):
    write(lab, "Counted", METHODS, {"dimension": 16, "gradient": "forward"})
    untuned = run(lab, out="untuned").groupby("method").evaluations.mean()
    without = take_calls(lab)
    write(lab, "Counted", TUNED, {"dimension": 16}, tune_on="stand-in")
    tuned = run(lab).groupby("method").evaluations.mean()
    assert take_calls(lab) <= without + 5000
    assert len(table(lab, "tuning")) == 3 * 5 * 2000
    assert tuned["gc"] < 0.5 * untuned["gc"] and tuned["model-free"] < untuned["model-free"]


def test_a_stand_in_is_refused_before_any_race_where_there_is_no_smooth_optimum(lab):
    write(lab, "Kinked", TUNED, {"reference_evaluations": 500}, tune_on="stand-in")
    assert "no smooth optimum" in lab.call("run", "sweep.toml", "--out", "out", status=2).stderr
    assert not list((lab.folder / "out").glob("parts/*race*"))


def test_a_run_below_the_reference_lowers_it_in_any_order(lab):
    first = [{"method": "lbfgs"}]
    both = [*first, {"method": f"{CODE}:leap"}]
    write(lab, "TwoHollows", first, baseline="lbfgs")
    assert np.allclose(run(lab, out="extended").optimal_cost, 0, atol=1e-8)
    write(lab, "TwoHollows", both, baseline="lbfgs")
    runs = run(lab, "--threads", 2)
    lowered = runs[runs.reference_lowered.fillna(False)]
    assert 0 < len(lowered) < len(runs)
    assert np.allclose(lowered.optimal_cost, -1, atol=1e-8)
    assert (runs.groupby("instance").optimal_cost.nunique() == 1).all()
    assert ((lowered.status == "converged") == (lowered.method != "lbfgs")).all()
    assert "not the least cost" not in doubts(lab)

    run(lab, "--threads", 1, out="extended")
    for shard in ("1/3", "2/3", "0/3"):
        lab.call("run", "sweep.toml", "--out", "shared", "--shard", shard)
    lab.call("merge", "shared")
    assert files(lab, "out") == files(lab, "extended") == files(lab, "shared")
    run(lab)
    assert files(lab, "out") == files(lab, "shared")
    write(lab, "TwoHollows", first, baseline="lbfgs")
    assert np.allclose(run(lab).optimal_cost, 0, atol=1e-8)


def test_another_tolerance_costs_only_new_calls_with_reuse_calls(lab):
    write(lab, "Counted")
    run(lab, out="first")
    at_first = take_calls(lab)
    write(lab, "Counted", stop=STOP | {"tolerance": 1e-2})
    run(lab, "--reuse-calls", "first")
    assert take_calls(lab) < at_first / 10
    run(lab, out="plain")
    assert files(lab, "out") == files(lab, "plain")


def test_a_measured_price_is_the_ratio_of_the_manifests_times(lab):
    write(lab, "Priced", claim=[PAYS | {"model_price": "measured"}])
    runs = run(lab).set_index("instance")
    manifest = json.loads((lab.folder / "out/manifest.json").read_text())
    (times,) = manifest["timings"]["calls"].values()
    price = times["model_gradient"]["mean_seconds"] / times["value"]["mean_seconds"]
    gc, baseline = runs[runs.method == "gc"], runs[runs.method == "model-free"]
    ratios = baseline.evaluations / (gc.evaluations + price * gc.model_gradient_calls)
    (claim,) = json.loads(lab.call("verify", "out", "--format=json", status=(0, 1)).stdout)
    assert claim["groups"][0]["estimate"] == pytest.approx(np.exp(np.log(ratios).mean()))
    assert "measured" in " ".join(claim["notes"])


def test_bad_input_is_refused_by_name_before_any_run(lab):
    def refusal(*flags):
        said = lab.call("run", "sweep.toml", "--out", "out", *flags, status=2).stderr
        assert not list((lab.folder / "out").glob("parts/*.part"))
        return said

    write(lab, "Counted", TUNED, tune_on="standing")
    assert "unknown tune_on" in (said := refusal()) and "stand-in" in said
    write(lab, "Counted")
    run(lab, out="first")
    with (lab.folder / CODE).open("a") as file:
        file.write("EDITED = True\n")
    assert "--reuse-calls" in refusal("--reuse-calls", "first")
    assert "--reuse-calls" in refusal("--reuse-calls", "nowhere")
    built_in = {"problem": {"family": "quadratic"}, "solver": METHODS}
    built_in["claim"] = [PAYS | {"model_price": "measured"}]
    (lab.folder / "sweep.toml").write_text(tomli_w.dumps(built_in))
    assert "`model_price`" in refusal()


def test_check_builds_few_instances_and_stops_at_a_constructors_first_failure(lab):
    write(lab, "Counted", TUNED)
    assert "on 1 thread" in lab.call("check", "sweep.toml", "--threads", 1).stdout
    assert take_calls(lab, "instance") <= 6
    write(lab, "Unbuildable", TUNED)
    assert "no licence" in lab.call("check", "sweep.toml", status=1).stdout
    assert take_calls(lab, "instance") == 1


def test_the_pilot_counts_what_is_made_anew_after_a_run_below_the_reference(lab):
    solvers = [{"method": "lbfgs"}, {"method": f"{CODE}:leap"}]
    for count in (1, 2):
        write(lab, "TwoHollows", solvers[:count], baseline="lbfgs", instances=32)
        said = lab.call("check", "sweep.toml", "--pilot").stdout
        assert ("  lowering references" in said) == (count == 2), said


def test_the_pilot_counts_every_part_and_suggests_stand_ins_for_a_long_tuning(lab):
    write(lab, "Priced", TUNED, tuning_runs=200_000)
    said = lab.call("check", "sweep.toml", "--pilot").stdout
    for part in ("constructors", "references", "tuning", "the model's calls"):
        assert re.search(rf"^  {part}", said, re.M), said
    assert 'tune_on = "stand-in"' in said
    write(lab, "Priced", TUNED, tune_on="stand-in")
    said = lab.call("check", "sweep.toml", "--pilot").stdout
    assert "  stand-ins" in said and "tune_on" not in said
    assert not (lab.folder / "results").exists()
