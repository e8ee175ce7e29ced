"""Workers under a terminal, under job control, and after an install outside any environment."""

import os
import pty
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pytest
from conftest import GCSWEEP, ROOT, Lab, wait_until
from ordinary import RUN, read, write

# Runs its arguments with its standard input as their controlling terminal.
IN_TERMINAL = """
import fcntl, os, sys, termios
os.setsid()
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
os.execv(sys.argv[1], sys.argv[1:])
"""
TOUCHES = """
import subprocess, termios
class Made(Valley):
    def __init__(self, rng):
        super().__init__(rng)
        with open("/dev/tty", "r+b", buffering=0) as terminal:
            {touch}
"""
WAITS = """
import os
class Made(Valley):
    def value(self, x):
        if os.path.exists("out/manifest.json") and not os.path.exists("go"):
            open(f"{os.getpid()}.pid", "w").close()
            while not os.path.exists("go"):
                time.sleep(0.01)
        return super().value(x)
"""


@pytest.mark.parametrize(
    ("touch", "cause"),
    [
        ("termios.tcsetattr(terminal, termios.TCSANOW, termios.tcgetattr(terminal))", None),
        ("subprocess.run(['stty', 'sane'], stdin=terminal, check=True)", None),
        ("terminal.read(1)", "terminal.read(1)`: OSError"),
    ],
)
def test_a_simulator_that_touches_the_terminal_runs_or_errs_with_the_cause(lab, touch, cause):
    write(lab, "Made", TOUCHES.format(touch=touch), instances=1)
    terminal, device = pty.openpty()
    python = Lab(lab.folder, sys.executable)
    reply = python.call("-c", IN_TERMINAL, GCSWEEP, *RUN, status=3 if cause else 0, stdin=device)
    os.close(terminal)
    os.close(device)
    if cause:
        assert cause in reply.stderr
    else:
        assert set(read(lab).runs.status) == {"converged"}


def test_suspended_time_does_not_count_against_call_timeout(lab):
    write(lab, "Made", WAITS, instances=2, call_timeout=3)
    with subprocess.Popen([GCSWEEP, *RUN, "--threads=1"], cwd=lab.folder) as process:
        wait_until(lambda: any(lab.folder.glob("*.pid")))
        job = [process.pid, int(next(lab.folder.glob("*.pid")).stem)]
        for pid in job:
            os.kill(pid, signal.SIGSTOP)
        time.sleep(4)
        (lab.folder / "go").touch()
        for pid in job:
            os.kill(pid, signal.SIGCONT)
    assert process.returncode == 0 and set(read(lab).runs.status) == {"converged"}


def test_workers_use_the_interpreter_that_the_wheel_is_installed_for(lab):
    """As after `pip install --user`, there is no interpreter beside the program."""
    wheel = lab.folder / "note-1-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        for script in (ROOT / "python/wheel/scripts").iterdir():
            archive.write(script, f"note-1.data/scripts/{script.name}")
        archive.writestr(
            "note-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: note\nVersion: 1"
        )
        archive.writestr("note-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        archive.writestr("note-1.dist-info/RECORD", "")
    install = [sys.executable, "-m", "pip", "install", "--no-index", "--prefix=user", wheel]
    subprocess.run(install, cwd=lab.folder, check=True)
    lab.program = shutil.copy(GCSWEEP, lab.folder / "user/bin")

    write(lab, "Valley", "import sys; open('interpreter', 'w').write(sys.executable)", instances=1)
    lab.call(*RUN, env={"PATH": os.defpath})
    assert Path((lab.folder / "interpreter").read_text()) == Path(sys.executable)
