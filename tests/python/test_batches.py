"""Several points at once: `workers`, and an `Experiment` that is measured by hand."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import gcsweep
import numpy as np
import pytest
from scipy.optimize import rosen
from test_least_squares import START, decay, model
from test_minimize import Valley


def same(one, other):
    return np.array_equal(one.x, other.x) and (one.nfev, one.reason) == (other.nfev, other.reason)


def walled(x):
    return np.nan if x[0] > 0.4 else ((x - 0.3) ** 2).sum()


@pytest.mark.parametrize("options", [{}, {"max_evaluations": 13}, {"gradient": "central"}])
@pytest.mark.parametrize(
    ("search", "fun", "start"),
    [(gcsweep.minimize, rosen, [-1.2, 1, 0, 0]), (gcsweep.least_squares, decay, START)],
)
def test_a_map_gets_the_same_points_with_each_gradient_at_once(search, fun, start, options):
    points, batches = [], []

    def noting_map(function, batch):
        batches.append(batch)
        return map(function, batch)

    alone = search(lambda x: points.append(x) or fun(x), start, **options)
    together = search(fun, start, workers=noting_map, **options)
    assert same(alone, together) and np.array_equal(points, np.concatenate(batches))
    assert len(batches[1]) == len(start) * (2 if "gradient" in options else 1)


def test_the_probes_of_a_gradient_are_under_way_together():
    everyone = threading.Barrier(8, timeout=60)
    valley = Valley(8)

    def fun(x):
        if 0 < np.abs(x).max() < 1e-6:
            everyone.wait()
        return valley(x)

    with ThreadPoolExecutor(8) as pool:
        assert gcsweep.minimize(fun, valley.start, workers=pool.map).success


def test_processes_take_a_closure_and_give_the_same_result():
    home = os.getpid()

    def elsewhere(x, shift):
        assert os.getpid() != home
        return rosen(x - shift)

    alone = gcsweep.minimize(lambda x: rosen(x - 1), [0, 0, 0])
    assert same(alone, gcsweep.minimize(elsewhere, [0, 0, 0], args=1, workers=2))
    with multiprocessing.Pool(2) as pool:
        assert same(alone, gcsweep.minimize(elsewhere, [0, 0, 0], args=1, workers=pool.map))


@pytest.mark.parametrize("workers", [2, map])
def test_a_workers_exception_comes_through_and_the_rest_of_its_batch_is_kept(workers, lab):
    def fragile(x):
        if x[0] != 0:
            raise LookupError("no licence")
        return ((x - 1) ** 2).sum()

    journal = lab.folder / "journal"
    with pytest.raises(LookupError, match="no licence") as caught:
        gcsweep.minimize(fragile, [0, 0, 0], workers=workers, journal=journal)
    assert caught.value.result.fun < 3 and caught.value.result.x[0] == 0
    rest = gcsweep.minimize(lambda x: ((x - 1) ** 2).sum(), [0, 0, 0], journal=journal)
    assert "3 of its values are from the journal" in rest.message


def test_an_exception_that_pickle_cannot_build_comes_through_too():
    class Diverged(Exception):
        def __init__(self, step, time):
            super().__init__(f"step {step} at {time} s")
            self.step = step

    def fun(x):
        raise Diverged(3, 0.5)

    with pytest.raises(Diverged, match="step 3 at 0.5 s") as caught:
        gcsweep.minimize(fun, [0, 0], workers=2)
    assert caught.value.step == 3


def test_a_map_that_loses_results_is_refused():
    with pytest.raises(gcsweep.GcsweepError, match="`workers`"):
        gcsweep.minimize(rosen, [0, 0], workers=lambda function, points: [])


VALLEY = Valley()
SEARCHES = {
    "model": (gcsweep.minimize, VALLEY.plain, VALLEY.start, {"model": VALLEY.model}),
    "bounds": (gcsweep.minimize, rosen, [0, 0], {"bounds": [(0, 0.5)] * 2}),
    "failures": (gcsweep.minimize, walled, [-0.3, 0], {}),
    "two runs": (gcsweep.minimize, lambda x: (x[0] - 2) ** 2 + (x[1] / 1e9 - 3) ** 2, [1, 1e9], {}),
    "budget": (gcsweep.minimize, rosen, [0, 0], {"max_evaluations": 12}),
    "residuals": (gcsweep.least_squares, decay, START, {"model": model}),
}


@pytest.mark.parametrize("is_made_anew", [False, True])
@pytest.mark.parametrize("name", SEARCHES)
def test_an_experiment_ends_where_the_function_does(name, is_made_anew, lab):
    search, fun, start, options = SEARCHES[name]
    journal = lab.folder / "journal" if is_made_anew else None
    experiment = gcsweep.Experiment(start, journal=journal, **options)
    told = 0
    while (points := experiment.ask()) is not None:
        assert experiment.result.reason == "unfinished"
        experiment.tell([fun(x) for x in points])
        told += len(points)
        if is_made_anew:
            experiment = gcsweep.Experiment(start, journal=journal, **options)
    assert same(experiment.result, search(fun, start, **options))
    assert told == experiment.result.nfev


def test_a_noisy_experiment_can_be_resumed_to_its_end(lab):
    rng = np.random.default_rng(0)
    options = {"radius": 0.1, "gradient": "central", "journal": lab.folder / "journal"}
    while (points := (experiment := gcsweep.Experiment([0, 0], **options)).ask()) is not None:
        experiment.tell([((x - 1) ** 2).sum() + 1e-4 * rng.normal() for x in points])
    assert experiment.result.reason == "noisy"
    assert experiment.result.x == pytest.approx(1, abs=0.03)


def test_only_what_failed_is_asked_again(lab):
    def resumed():
        return gcsweep.Experiment([0, 0, 0], journal=lab.folder / "journal")

    experiment = resumed()
    experiment.tell([rosen(x) for x in experiment.ask()])
    probes = experiment.ask()
    experiment.tell([rosen(probes[0]), None, rosen(probes[2])])
    assert np.array_equal(resumed().ask(), [probes[1]])
    assert resumed().result.fun == rosen(np.zeros(3))


def test_a_bad_tell_is_refused_and_loses_nothing():
    experiment = gcsweep.Experiment([0, 0])
    with pytest.raises(gcsweep.GcsweepError, match="nothing has been asked"):
        experiment.tell([1.0])
    experiment.tell([rosen(x) for x in experiment.ask()])
    with pytest.raises(gcsweep.GcsweepError, match="nothing has been asked"):
        experiment.tell([1.0, 1.0])
    experiment.ask()
    for values in [[1.0], [1.0] * 3, 1.0, ["a", "b"], [[1, 2], [3, 4]], [[], []]]:
        with pytest.raises(gcsweep.GcsweepError, match="`tell` got"):
            experiment.tell(values)
    while (points := experiment.ask()) is not None:
        experiment.tell([rosen(x) for x in points])
    assert same(experiment.result, gcsweep.minimize(rosen, [0, 0]))
    with pytest.raises(gcsweep.GcsweepError, match="`memroy`"):
        gcsweep.Experiment([0, 0], memroy=3)
