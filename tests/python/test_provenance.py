"""No copy, merge or lost file mixes the results of two versions of users' code."""

import shutil

import pandas as pd
import pytest
from conftest import BOWL, BOWL_SWEEP, write_bowl
from test_package import notebook

RUN = ("run", "sweep.toml", "--out")
# The limit changes no value near the start, so only the watch on files can notice an edit to it.
IMPORTING = "import limit\n" + BOWL.replace("pass", "x = np.clip(x, -limit.MOST, limit.MOST)")
READING = BOWL.replace("pass", "x = x - float(open('shift.txt').read())")
TUNED = "tuning_runs = 20\ntuning_repeats = 1" + BOWL_SWEEP.replace(" }, {", ", tune = 'auto' }, {")
EDITS = {
    "module": (IMPORTING, "limit.py", "MOST = 50", "MOST = 6", "limit.py"),
    "undeclared data": (READING, "shift.txt", "0", "1e-9", "gives other values"),
}


def copy_parts(lab, source, target, pattern="*"):
    paths = list((lab.folder / source / "parts").glob(pattern))
    assert paths
    for path in paths:
        shutil.copy(path, lab.folder / target / "parts")


@pytest.fixture(params=EDITS)
def edit(lab, request):
    """Runs half of a sweep into `before`, and edits its code. Returns the words of refusal."""
    code, name, old, new, words = EDITS[request.param]
    write_bowl(lab, code, TUNED)
    (lab.folder / name).write_text(old)
    lab.call(*RUN, "before", "--shard", "0/2")
    (lab.folder / name).write_text(new)
    return words


def test_shards_from_before_and_after_an_edit_are_not_merged(lab, edit):
    lab.call(*RUN, "after", "--shard", "1/2")
    copy_parts(lab, "before", "after", "*.part")
    for command in (("merge", "after"), ("verify", "after"), (*RUN, "after")):
        assert edit in lab.call(*command, status=2).stderr
    assert not (lab.folder / "after/runs.parquet").exists()


def test_an_edit_is_noticed_without_the_manifest(lab, edit):
    manifest = lab.folder / "before/manifest.json"
    manifest.write_bytes(manifest.read_bytes()[:300])
    assert edit in lab.call(*RUN, "before", status=2).stderr
    manifest.unlink()
    assert edit in lab.call(*RUN, "before", "--shard", "1/2", status=2).stderr


@pytest.mark.parametrize("kind", ["*.journal", "*.race"])
def test_a_journal_or_race_from_before_an_edit_is_stale(lab, edit, kind):
    (lab.folder / "after/parts").mkdir(parents=True)
    copy_parts(lab, "before", "after", kind)
    assert edit in lab.call(*RUN, "after", status=2).stderr
    lab.call(*RUN, "after", "--overwrite")
    copy_parts(lab, "before", "after", kind)
    assert edit in lab.call(*RUN, "after", status=2).stderr


def test_a_rebuilt_manifest_keeps_what_the_checks_found(lab):
    write_bowl(lab, BOWL.replace("self.pull @ x", "self.pull @ x + 1e-12 * np.random.rand()"))
    assert "not repeatable" in lab.call(*RUN, "out").stderr
    (lab.folder / "out/manifest.json").unlink()
    reply = lab.call(*RUN, "out")
    assert "0 runs to compute, 16 reused" in reply.stderr and "not repeatable" in reply.stdout


@pytest.mark.parametrize("change", ["open('shift.txt', 'w').write('1')", "os.remove('shift.txt')"])
def test_a_change_to_a_declared_file_stops_the_run_and_spoils_no_row(lab, change):
    # The calls are slow, so that some rows are saved before the change and others end after it.
    code = BOWL.replace(
        "pass",
        f"""if os.path.exists('armed'):
            time.sleep(0.002)
            if os.path.exists('out/parts') and any('.part' in it for it in os.listdir('out/parts')):
                os.remove('armed')
                {change}
        x = x - (float(open('shift.txt').read() or 1) if os.path.exists('shift.txt') else 1)""",
    )
    write_bowl(lab, code, "depends = ['shift.txt']" + BOWL_SWEEP)
    (lab.folder / "shift.txt").write_text("0")
    lab.call(*RUN, "clean")
    (lab.folder / "armed").touch()
    reply = lab.call(*RUN, "out", "--threads", "1", status=3)
    assert "shift.txt has changed since the sweep began" in reply.stderr

    (lab.folder / "shift.txt").write_text("0")
    assert "reused" in lab.call(*RUN, "out").stderr
    clean, out = (pd.read_parquet(lab.folder / it / "runs.parquet") for it in ("clean", "out"))
    assert out.equals(clean)


def test_an_edit_to_undeclared_data_is_noticed_through_a_wobble(lab):
    wobbling = READING.replace("self.pull @ x", "self.pull @ x + 1e-9 * np.random.randn()")
    write_bowl(lab, wobbling, BOWL_SWEEP.replace("= 8", "= 2"))
    (lab.folder / "shift.txt").write_text("0")
    for _ in range(3):
        lab.call(*RUN, "out")
    assert not list(lab.folder.glob("out/parts/*.journal"))
    (lab.folder / "shift.txt").write_text("1e-4")
    assert "gives other values" in lab.call(*RUN, "out", status=2).stderr


def test_overwrite_goes_on_past_a_cut_journal_and_refuses_a_foreign_one_first(lab):
    write_bowl(lab)
    lab.call(*RUN, "out")
    table, journal = lab.folder / "out/runs.parquet", lab.folder / "out/parts/calls.journal"
    rows = table.read_bytes()
    for length in (7, 17, 30):
        journal.write_bytes(journal.read_bytes()[:length])
        lab.call(*RUN, "out", "--overwrite")
        assert table.read_bytes() == rows

    journal.write_text("Dear diary")
    assert "is not a journal" in lab.call(*RUN, "out", "--overwrite", status=2).stderr
    assert table.read_bytes() == rows and journal.read_text() == "Dear diary"


def test_a_minimum_that_leans_on_a_journal_says_so(lab):
    script = """
import gcsweep, numpy as np

def search(penalty):
    def fun(x):
        return np.sum((x - 1) ** 2) + penalty * (x[0] > 0.3)
    return gcsweep.minimize(fun, [0.0, 0.2], journal="calls")

first, edited = search(5), search(0)
assert "journal" not in first.message
assert not edited.success and "calls; if f has changed" in edited.message
again = [gcsweep.minimize(lambda x: x @ x, [1.0, 2.0], journal="other") for _ in range(2)]
assert again[1].success and "from the journal" in again[1].message
"""
    notebook(lab, script)
