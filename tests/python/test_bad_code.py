"""Code that raises, crashes or hangs loses nothing, and `check` says what is wrong with it."""

import os
import subprocess
from pathlib import Path

import pytest
from conftest import BOWL, BOWL_SWEEP, GCSWEEP, run_bowl, wait_until, write_bowl

RUN = ["run", "sweep.toml", "--out", "out"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("1 / 0", "bowl.py:11 in `if self.is_odd and x.any(): 1 / 0`: ZeroDivisionError"),
        ("sys.exit(4)", "bowl.py:11 in"),
        ("os._exit(7)", "bowl.py:10: value crashed (exit status: 7)"),
        ("ctypes.string_at(0)", "bowl.py:11: value crashed (signal: 11"),
        ("time.sleep(600)", "bowl.py:11: value gave no answer within 2 s"),
        ("return x", "bowl.py:10: the result of value has the wrong shape"),
        ("return None", "bowl.py:10: the result of value has the wrong shape"),
    ],
)
def test_a_fault_is_an_error_row_and_the_other_rows_are_untouched(lab, fault, cause):
    sweep = BOWL_SWEEP.replace("instances = 8", "instances = 4")
    sound = run_bowl(lab, sweep=sweep, out="sound")
    code = BOWL.replace("pass", f"if self.is_odd and x.any(): {fault}")
    runs = run_bowl(lab, code, "call_timeout = 2" + sweep)
    erred = runs.status == "error"
    assert 0 < erred.sum() < len(runs)
    assert all(message.startswith(cause) for message in runs.message[erred]), runs.message[erred]
    assert runs.evaluations[~erred].equals(sound.evaluations[~erred])


def test_a_crash_under_many_frames_names_its_line(lab):
    name = "descend_" * 12
    code = BOWL.replace("pass", f"if self.is_odd and x.any(): {name}(90)")
    code += f"def {name}(n): {name}(n - 1) if n else ctypes.string_at(0)"
    runs = run_bowl(lab, code, BOWL_SWEEP.replace("instances = 8", "instances = 4"))
    causes = {message.split(" (")[0] for message in runs.message[runs.status == "error"]}
    assert causes == {"bowl.py:19: value crashed"}


def test_what_python_and_c_print_goes_to_the_log(lab):
    noise = """print('{"gcsweep":1,"value":0}'); os.write(1, b"\\xff from C"); sys.stdin.read()"""
    quiet, loud = run_bowl(lab, out="quiet"), run_bowl(lab, BOWL.replace("pass", noise))
    assert loud.evaluations.equals(quiet.evaluations)
    assert b"from C" in next(lab.folder.glob("out/logs/*")).read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("pass", "pass(", "SyntaxError"),
        ("import numpy", "import no_such_package", "install it for"),
        ("class Bowl", "class Dish", "it has: Dish"),
        ("def value", "def cost", "no method `value`"),
        ("dimension=3", "dimension", "`dimension` has no default"),
    ],
)
def test_a_script_that_cannot_be_loaded_is_refused_before_any_work(lab, old, new, cause):
    write_bowl(lab, BOWL.replace(old, new))
    message = lab.call(*RUN, status=2).stderr
    assert cause in message and "sweep.toml" in message and not (lab.folder / "out").exists()


def test_a_missing_interpreter_is_refused(lab):
    write_bowl(lab)
    reply = lab.call(*RUN, status=2, env=os.environ | {"GCSWEEP_PYTHON": "no-such-python"})
    assert "no-such-python" in reply.stderr and "GCSWEEP_PYTHON" in reply.stderr


def test_a_sweep_in_which_every_run_errs_stops_early(lab):
    write_bowl(lab, BOWL.replace("pass", "1 / 0"), BOWL_SWEEP.replace("= 8", "= 5000"))
    message = lab.call(*RUN, status=3).stderr
    assert "stopped early" in message and "ZeroDivisionError" in message


def test_no_worker_or_child_of_one_outlives_a_kill(lab):
    hang = "os.fork(); open(f'{os.getpid()}.pid', 'w'); time.sleep(600)"
    # The checks begin with one worker. The manifest is written once they are done.
    write_bowl(lab, BOWL.replace("pass", f"if os.path.exists('out/manifest.json'): {hang}"))
    with subprocess.Popen([GCSWEEP, *RUN, "--threads=2"], cwd=lab.folder) as process:
        try:
            wait_until(lambda: len(list(lab.folder.glob("*.pid"))) == 4)
        finally:
            process.kill()

    def is_alive(pid):
        try:
            return " Z " not in Path(f"/proc/{pid}/stat").read_text()
        except OSError:
            return False

    wait_until(lambda: not any(is_alive(file.stem) for file in lab.folder.glob("*.pid")))


@pytest.mark.parametrize(
    ("old", "new", "finding"),
    [
        ("return self.curvature * x", "return x[1:]", "wrong shape"),
        ("pass", "x = x + 1e-3 * np.random.rand()", "value is not repeatable"),
        ("rng.normal", "np.random.normal", "instance is not repeatable"),
        ("return self.curvature * x", "return 2 * self.curvature * x", "disagrees with"),
        ("self.optimum", "self.secret", 'target = "cost"'),
    ],
)
def test_check_names_the_fault(lab, old, new, finding):
    write_bowl(lab, BOWL.replace(old, new))
    lines = lab.call("check", "sweep.toml", status=1).stdout.splitlines()
    assert any("FAIL" in line and finding in line for line in lines), lines


def test_check_passes_sound_code_and_writes_nothing(lab):
    write_bowl(lab)
    assert "Estimate for 16 runs" in lab.call("check", "sweep.toml").stdout
    assert sorted(path.name for path in lab.folder.iterdir()) == ["bowl.py", "sweep.toml"]
