"""The memory that a dry run promises for own code, against what all its processes then hold."""

import re
import subprocess
import time
from pathlib import Path

import pytest
from conftest import BOWL, BOWL_SWEEP, write_bowl

SWEEP = BOWL_SWEEP.replace("2000", "12").replace("instances = 8", "instances = 3")
HUNGRY_CHILD = "import time; held = b'x' * 120_000_000; time.sleep(0.1)"
CASES = {
    "plain": (BOWL, SWEEP),
    "loads on its first call": (
        BOWL.replace("pass", "Bowl.table = getattr(Bowl, 'table', None) or b'x' * 200_000_000"),
        SWEEP,
    ),
    "in one cell only": (
        BOWL.replace("pass", "if len(x) == 2: held = b'x' * 200_000_000"),
        SWEEP.replace('Bowl" }', 'Bowl", dimension = [1, 2] }'),
    ),
    "in a program that it calls": (
        "import subprocess\n"
        + BOWL.replace("pass", f'subprocess.run([sys.executable, "-Sc", "{HUNGRY_CHILD}"])'),
        SWEEP.replace("12", "4"),
    ),
    "a solver's library": (
        BOWL,
        SWEEP.replace('"model-free" }', '"model-free" }, { method = "powell" }'),
    ),
}


def resident(pid):
    """The bytes of a process and of all below it."""
    try:
        own = int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * 4096
        lists = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/children")]
    except OSError:
        return 0
    return own + sum(map(resident, " ".join(lists).split()))


@pytest.mark.parametrize("case", CASES)
def test_the_promise_covers_the_workers(lab, case):
    write_bowl(lab, *CASES[case])
    command = ["run", "sweep.toml", "--threads=3", "--quiet"]
    promised = 1e6 * int(re.search(r"at most (\d+) MB", lab.call(*command, "--dry-run").stdout)[1])
    assert not (lab.folder / "results").exists()
    peak = 0
    with subprocess.Popen([lab.program, *command], cwd=lab.folder) as run:
        while run.poll() is None:
            peak = max(peak, resident(run.pid))
            time.sleep(0.005)
    print(f"{promised / 1e6:.0f} MB promised, {peak / 1e6:.0f} MB used")
    assert run.returncode == 0 and peak <= promised <= 4 * peak
