"""The tables and statistics against the tools that users already trust."""

import json
import urllib.request
import warnings
from unittest import mock

import duckdb
import iohinspector
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from conftest import Lab
from optiprofiler.plotting import _get_performance_data_profile_axes
from scipy import stats

# cocopp tries to download its data archives when it is imported.
with mock.patch.object(urllib.request, "urlretrieve"), warnings.catch_warnings(action="ignore"):
    from cocopp.toolsstats import sp

# The budget fails some runs at the largest dimension.
SWEEP = """
instances = 300
traces = 2
problem = { family = "quadratic", dimension = [2, 4, 8] }
stop = { max_evaluations = 900 }
solver = [{ method = "model-free" }, { method = "gc" }, { method = "lbfgs" }]

[[claim]]
kind = "exponent"
where = { method = "lbfgs" }
along = "dimension"
above = 0
"""


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("oracles"))
    lab.run(SWEEP)
    return lab


@pytest.fixture
def runs(lab):
    runs = pd.read_parquet(lab.folder / "out/runs.parquet")
    runs["solved"] = runs.status == "converged"
    assert 0.5 < runs.solved.mean() < 0.99
    return runs


def cells(lab, runs):
    for cell in pd.read_parquet(lab.folder / "out/summary.parquet").itertuples():
        same_problem = runs[runs.dimension == cell.dimension].set_index("instance")
        own = same_problem[same_problem.method == cell.method]
        yield cell, own, same_problem[same_problem.method == "model-free"]


def assert_agrees(low, high, samples, statistic, paired):
    """Each bound within an eighth of the interval's width of SciPy's, which allows for skew."""
    result = stats.bootstrap(samples, statistic, paired=paired, method="BCa", rng=0)
    expected = result.confidence_interval
    assert [low, high] == pytest.approx(expected, abs=(expected.high - expected.low) / 8 + 1e-12)


def test_trials_have_the_columns_of_runs_and_decide_by_cocopps_ert(tmp_path):
    tuned = '{ method = "gc", tune = ["gamma"], gamma = [0.1, 0.3, 0.6, 0.9] }'
    out = Lab(tmp_path).run(SWEEP.replace('{ method = "gc" }', tuned))
    assert pq.read_schema(out / "tuning.parquet") == pq.read_schema(out / "runs.parquet")
    trials, summary = (pd.read_parquet(out / f"{name}.parquet") for name in ("tuning", "summary"))
    trials["solved"] = trials.status == "converged"
    assert trials.instance.min() > 300 and summary.tuned.sum() == 3
    for cell in summary[summary.tuned].itertuples():
        erts = {
            gamma: sp(own.evaluations.to_numpy(), issuccessful=own.solved.to_numpy())[0]
            for gamma, own in trials[trials.dimension == cell.dimension].groupby("gamma")
        }
        assert erts[cell.gamma] == min(erts.values())


@pytest.mark.parametrize("name", ["runs", "summary", "traces"])
def test_tables_open_alike_in_pandas_polars_and_duckdb(lab, name):
    path = lab.folder / f"out/{name}.parquet"
    expected = pq.read_table(path).to_pylist()
    assert pl.read_parquet(path).to_dicts() == expected
    assert duckdb.sql(f"select * from '{path}'").fetchall() == [
        tuple(row.values()) for row in expected
    ]
    assert pd.read_parquet(path).shape == (len(expected), len(expected[0]))
    metadata = pq.read_metadata(path).metadata
    assert metadata[b"gcsweep.format_version"] == b"4"
    assert json.loads(metadata[b"gcsweep.sweep"])["solvers"][1]["gamma"] == 0.6


def test_the_csv_export_holds_the_same_values(lab, runs):
    lab.call("export", "out", "--format", "csv", "--out", "runs.csv")
    exported = pd.read_csv(lab.folder / "runs.csv")
    for column in ["run_id", "status", "evaluations", "final_error", "gamma"]:
        pd.testing.assert_series_equal(exported[column], runs[column], check_exact=True)


def test_ert_is_cocopps(lab, runs):
    for cell, own, _ in cells(lab, runs):
        assert cell.ert == sp(own.evaluations.to_numpy(), issuccessful=own.solved.to_numpy())[0]


def test_intervals_agree_with_scipy(lab, runs):
    for cell, own, baseline in cells(lab, runs):
        both = own.solved & baseline.solved & (own.evaluations > 0)
        ratios = (baseline.evaluations / own.evaluations)[both].to_numpy()
        assert (cell.pairs, cell.win_rate) == (len(ratios), (ratios > 1).mean())
        assert cell.speedup == pytest.approx(stats.gmean(ratios), rel=1e-12)
        if cell.method == "model-free":
            assert (cell.speedup_low, cell.speedup_high) == (1, 1)
        else:
            assert_agrees(cell.speedup_low, cell.speedup_high, (ratios,), stats.gmean, False)
        samples = (own.evaluations.to_numpy(), own.solved.to_numpy())
        assert_agrees(cell.ert_low, cell.ert_high, samples, lambda n, ok: n.sum() / ok.sum(), True)


def test_the_exponent_agrees_with_scipy(lab, runs):
    group = json.loads(lab.call("verify", "out", "--format", "json").stdout)[0]["groups"][0]
    paid = runs[(runs.method == "lbfgs") & runs.solved & (runs.evaluations > 0)]
    samples = [np.log(cell.evaluations.to_numpy()) for _, cell in paid.groupby("dimension")]

    def slope(*logs):
        return np.polyfit(np.log([2, 4, 8]), [sample.mean() for sample in logs], 1)[0]

    assert group["estimate"] == pytest.approx(slope(*samples), rel=1e-10)
    assert_agrees(group["low"], group["high"], samples, slope, False)


def test_profiles_are_optiprofilers(lab, runs):
    lab.call("report", "out")
    ours = pd.read_csv(lab.folder / "out/figures/profiles.csv")
    runs["work"] = runs.evaluations.where(runs.solved)
    table = runs.pivot(index=["dimension", "instance"], columns="method", values="work")
    work, dimensions = table.to_numpy()[:, :, None], table.index.get_level_values("dimension")
    # A run that converged for free counts as one evaluation in a ratio.
    profiles = {
        "performance": (work.clip(1), lambda i, _: np.nanmin(work[i].clip(1), initial=np.inf)),
        "data": (work, lambda i, _: dimensions[i] + 1),
    }
    for kind, arguments in profiles.items():
        x, y, _ = _get_performance_data_profile_axes(*arguments)
        for index, method in enumerate(table.columns):
            corners = dict(zip(x[:, index], y[:, index, 0], strict=True))
            corners.pop(np.inf, None)
            curve = ours[(ours.profile == kind) & (ours.solver == method)]
            assert dict(zip(curve.x, curve.share, strict=True)) == pytest.approx(corners)


def test_iohinspector_loads_the_export(lab, runs):
    lab.call("export", "out", "--format", "ioh", "--out", "ioh")
    manager = iohinspector.DataManager()
    manager.add_folder(str(lab.folder / "ioh"))
    data = manager.load(monotonic=False, include_meta_data=True).to_pandas()
    keys = ["algorithm_name", "dimension", "instance"]
    last = data.sort_values("evaluations").groupby(keys).last()
    expected = runs.set_index(["method", "dimension", "instance"]).sort_index()
    assert last.evaluations.tolist() == expected.evaluations.clip(1).tolist()
    assert last.raw_y.tolist() == pytest.approx(expected.final_error.tolist())


def test_ordinary_intervals_are_at_most_a_tenth_wider_than_scipys(tmp_path):
    lab, ratios = Lab(tmp_path), {}
    for seed in range(15):
        sweep = f"""seed = {seed}
            instances = 200
            stop = {{ relative = true }}
            solver = [{{ method = "model-free" }}, {{ method = "gc" }}]
            [problem]
            family = "quadratic"
            spectrum = ["wishart", "geometric"]
            dimension = [4, 32]
            l_r = 0.3"""
        out = lab.run(sweep, f"out-{seed}")
        runs, summary = (pd.read_parquet(out / f"{name}.parquet") for name in ("runs", "summary"))
        counts = runs.evaluations.to_numpy().reshape(len(summary), -1)
        for cell in summary[summary.method == "gc"].itertuples():
            own, baseline = counts[cell.Index], counts[cell.Index - 1]
            for name, sample, statistic in [
                ("speedup", baseline / own, stats.gmean),
                ("ert", own, np.mean),
            ]:
                theirs = stats.bootstrap((sample,), statistic, method="percentile", rng=0)
                ours = getattr(cell, f"{name}_high") / getattr(cell, f"{name}_low")
                low, high = theirs.confidence_interval
                key = (name, cell.spectrum, cell.dimension)
                ratios.setdefault(key, []).append(np.log(ours) / np.log(high / low))
    medians = {key: round(float(np.median(values)), 3) for key, values in ratios.items()}
    print(medians)
    assert len(medians) == 8 and all(0.97 < median <= 1.1 for median in medians.values())


@pytest.mark.parametrize("target", [0.05, 10**-1.4, 1e-2, 2.5e-3])
def test_the_export_gives_the_ert_of_a_sweep_that_stops_at_that_target(lab, target):
    lab.call("export", "out", "--format", "ioh", "--out", "ioh", "--overwrite")
    manager = iohinspector.DataManager()
    manager.add_folder(str(lab.folder / "ioh"))
    data = manager.load(monotonic=False, include_meta_data=True).to_pandas()
    stopped = lab.run(SWEEP.replace("stop = {", f"stop = {{ tolerance = {target},"), f"at-{target}")
    truth = pd.read_parquet(stopped / "runs.parquet")
    for (method, dimension), logs in data.groupby(["algorithm_name", "dimension"]):
        hits = logs[logs.raw_y <= target].groupby("instance").evaluations.min()
        spent = hits.combine_first(logs.groupby("instance").evaluations.max())
        own = truth[(truth.method == method) & (truth.dimension == dimension)]
        assert spent.tolist() == own.evaluations.clip(1).tolist()
        assert len(hits) == (own.status == "converged").sum()


def test_a_filter_can_skip_row_groups_by_their_statistics(tmp_path):
    out = Lab(tmp_path).run("""
        instances = 20000
        problem = { family = "quadratic", dimension = [1, 2, 3] }
        stop = { max_evaluations = 30 }
        solver = [{ method = "model-free" }, { method = "gc" }]
    """)
    path = out / "runs.parquet"
    file = pq.ParquetFile(path)
    for index in range(file.num_row_groups):
        rows, group = file.read_row_group(index).to_pandas(), file.metadata.row_group(index)
        for name in ("dimension", "method", "gamma", "evaluations", "final_error"):
            found = group.column(list(rows.columns).index(name)).statistics
            assert (found.min, found.max) == (rows[name].min(), rows[name].max())
            assert found.null_count == rows[name].isna().sum()
    least = f"stats_min_value from parquet_metadata('{path}') where path_in_schema = 'dimension'"
    assert duckdb.sql(f"select {least}").fetchall() == [("1",), ("1",), ("2",), ("3",)]
    assert duckdb.sql(f"select count(*) from '{path}' where dimension = 2").fetchall() == [(40000,)]
