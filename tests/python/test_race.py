"""The rule by which benches/peers/race.py lets a peer's result differ from ours."""

import pandas as pd
import pytest
from race import disagreement
from workload import WORKLOADS


@pytest.fixture
def plant(lab):
    """Returns the file of one of the race's plants, and descent's evaluations on it."""

    def plant(index):
        runs = pd.read_parquet(lab.run(WORKLOADS["lqr"].sweep(index + 1)) / "runs.parquet")
        run = runs[(runs.instance == index) & (runs.method == "model-free")].iloc[0]
        lab.call("replay", "out", run.run_id, "--instance", "plant.json")
        return lab.folder / "plant.json", int(run.evaluations)

    return plant


def objection(file, converged, count):
    return disagreement("numpy", "lqr", file, "model-free", [converged, count])


def test_a_run_that_rounding_decides_may_differ_a_little_but_must_converge(plant):
    # Nudges move this count by about 7%.
    file, count = plant(7)
    assert objection(file, 1, count + count // 20) is None
    assert "nudged counts run from" in objection(file, 1, count + count // 4)
    assert "nudged counts run from" in objection(file, 1, count - count // 4)
    assert "all our nudged runs converge" in objection(file, 0, count)


def test_a_count_that_no_nudge_moves_must_be_met_exactly(plant, monkeypatch):
    file, count = plant(0)
    monkeypatch.setattr("race.peer_counts", lambda *_: [[[1, count + 1]] * 2])
    assert "no nudge moves our count" in objection(file, 1, count + 1)


def test_a_far_count_passes_only_if_the_peer_meets_ours_on_most_nudged_copies(plant, monkeypatch):
    file, count = plant(0)
    same, far = [[1, count]] * 2, [[1, 2 * count]] * 2
    monkeypatch.setattr("race.peer_counts", lambda *_: [same, same, far])
    assert objection(file, 1, 2 * count) is None
    monkeypatch.setattr("race.peer_counts", lambda *_: [same, far, far])
    assert "nudged counts run from" in objection(file, 1, 2 * count)
