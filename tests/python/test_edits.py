"""An edit to anything that the code loads makes its rows stale, and nothing else does."""

import shutil
import sys

import pytest
from ordinary import FAULTS, RUN, read, refusal, run

# This changes no value near the start, so only the watch on files can notice it.
FAR_EDIT = ("LIMIT = 50", "LIMIT = 60")
BASE = FAULTS + (
    "LIMIT = 50\nclass Base(Valley):\n    def value(self, x): return min(super().value(x), LIMIT)\n"
)
COMMAND = """\
import json, math, random, sys
LIMIT = 50
for line in sys.stdin:
    request = json.loads(line)
    if request["op"] == "hello":
        reply = {"about": {"keys": {}}}
    elif request["op"] == "instance":
        pull = random.Random(request["seed"]).uniform(1, 2)
        reply = {"start": [0], "optimum": [pull]}
    elif request["op"] == "value":
        reply = {"value": min((request["x"][0] - pull) ** 2, LIMIT)}
    else:
        reply = {"gradient": [2 * request["x"][0]]}
    print(json.dumps({"gcsweep": 1, **reply}, separators=(",", ":")), flush=True)
"""
LATE = """
class Made(Valley):
    def value(self, x):
        if abs(x).max() > 0.03:
            import base
        return super().value(x)
"""


def assert_stale_only_while_edited(lab, file, old, new):
    text, parts = file.read_text(), set(lab.folder.glob("out/parts/*"))
    file.write_text(text.replace(old, new))
    message = lab.call(*RUN, status=2).stderr
    assert "--overwrite" in message
    file.write_text(text)
    lab.call(*RUN)
    assert set(lab.folder.glob("out/parts/*")) == parts
    return message


@pytest.mark.parametrize(
    ("path", "code"),
    [
        ("base.py", "from base import Base as Made"),
        ("plants/rig/base.py", "from plants.rig.base import Base as Made"),
        ("lib/base.py", "import sys; sys.path.append('lib')\nfrom base import Base as Made"),
        ("base.py", "import runpy\nclass Made(Valley): names = runpy.run_path('base.py')"),
        ("base.py", LATE),
    ],
    ids=["base class", "package", "another folder", "run by path", "imported in a call"],
)
def test_an_edit_to_an_imported_module_is_noticed(lab, path, code):
    file = lab.folder / path
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(BASE)
    run(lab, "Made", code, instances=2)
    assert "base.py" in assert_stale_only_while_edited(lab, file, *FAR_EDIT)


def test_an_edit_to_a_module_of_a_solver_is_noticed(lab):
    (file := lab.folder / "base.py").write_text(BASE)
    solvers = [{"method": name} for name in ("model-free", "gc", "faults.py:idle")]
    run(lab, "Valley", "def idle(meter, rng): import base", instances=2, solver=solvers)
    assert "base.py" in assert_stale_only_while_edited(lab, file, *FAR_EDIT)


def test_an_edit_to_data_is_noticed_by_the_values(lab):
    (file := lab.folder / "weight.txt").write_text("1.5")
    code = "W = np.loadtxt('weight.txt')\nclass Made(Valley):\n"
    run(lab, "Made", code + "    def value(self, x): return W * super().value(x)", instances=2)
    assert "data file" in assert_stale_only_while_edited(lab, file, "1.5", "2.5")


@pytest.mark.parametrize(
    "words", ["{python} -u {script}", "{script}", "env A=1 {script}", "sh -c '{python} {script}'"]
)
def test_an_edit_to_a_command_named_by_its_absolute_path_is_noticed(lab, tmp_path_factory, words):
    script = tmp_path_factory.mktemp("elsewhere") / "rig"
    script.write_text(f"#!{sys.executable}\n{COMMAND}")
    script.chmod(0o755)
    command = words.format(python=sys.executable, script=script)
    run(lab, "command", keys={"command": command}, instances=2)
    assert "rig" in assert_stale_only_while_edited(lab, script, *FAR_EDIT)


def test_a_moved_project_resumes_whatever_its_unused_files_hold(lab, tmp_path_factory):
    (lab.folder / "base.py").write_text(BASE)
    before = run(lab, "Made", "from base import Base as Made", instances=2)
    lab.folder = shutil.move(lab.folder, tmp_path_factory.mktemp("moved") / "project")
    (lab.folder / "unused.py").write_text("LIMIT = 60")
    lab.call(*RUN)
    assert read(lab).runs.equals(before.runs)


def test_a_missing_module_is_refused_by_its_name(lab):
    assert "'base'" in refusal(lab, "Made", "from base import Base as Made")
