"""How far a sweep would scale: the share of its CPU time that is serial, and what that implies.

Usage: python benches/cores.py [--against PATH] [--rounds N] [--tasks] [--test] [NAME ...]

It reads the times of threads from /proc, so it needs Linux.
"""

import argparse
import itertools
import json
import os
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w
import tomllib

ROOT = Path(__file__).resolve().parents[1]
GCSWEEP = ROOT / "target/release/gcsweep"
CORES = [8, 32, 64]
# Between two looks, each of 64 threads that share two cores gets several turns.
LOOK_SECONDS = 0.5


def quadratics(instances: int, problem: str, stop: str = "", gc: str = "") -> str:
    gc = ", ".join(filter(None, ['method = "gc"', gc]))
    return f"""
        instances = {instances}
        problem = {{ family = "quadratic", {problem} }}
        stop = {{ {stop} }}
        solver = [{{ method = "model-free" }}, {{ {gc} }}]
    """


SWEEPS = {
    "million": quadratics(500_000, "dimension = 4", gc="assumed_l_r = 0.1"),
    "scaled": quadratics(
        4000,
        'spectrum = "geometric", dimension = [4, 8, 16, 32, 64], l_r = 0.1, scale_spread = 10',
        "relative = true",
    ),
    "wishart": quadratics(8000, "dimension = 64", "relative = true", "assumed_l_r = 1"),
    "tuned-dimension": (ROOT / "sweeps/tuned-dimension.toml").read_text(),
}


def shrunk(sweep: str) -> str:
    effort = "tuning_runs = 20\n" if "auto" in sweep else ""
    return effort + re.sub(r"instances = \d+", "instances = 5", sweep).replace(", 256]", "]")


@contextmanager
def running(binary: Path, sweep: str, *flags: str) -> Iterator[int]:
    """Starts a sweep, and gives its process's number."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "sweep.toml").write_text(sweep)
        command = [str(binary.resolve()), "run", "sweep.toml", "--quiet", *flags]
        output = subprocess.DEVNULL
        with subprocess.Popen(command, cwd=scratch, stdout=output, stderr=output) as process:
            yield process.pid
        if process.returncode != 0:
            raise subprocess.CalledProcessError(process.returncode, command)


def has_ended(pid: int, flags: int = 0) -> bool:
    """It is not reaped, so its times can still be read."""
    return os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT | flags) is not None


def seconds_of_threads(pid: int) -> dict[int, float]:
    seconds = {}
    for task in Path(f"/proc/{pid}/task").iterdir():
        with suppress(OSError):
            seconds[int(task.name)] = int((task / "schedstat").read_text().split()[0]) / 1e9
    return seconds


def seconds_of_process(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


@dataclass
class Timing:
    wall: float
    # The main thread's share of the CPU time. It is the only busy one outside the pool.
    serial: float


def timed(binary: Path, sweep: str) -> Timing:
    with running(binary, sweep) as pid:
        start = time.perf_counter()
        has_ended(pid)
        wall = time.perf_counter() - start
        main = seconds_of_threads(pid)[pid]
        return Timing(wall, main / max(main, seconds_of_process(pid)))


def gain_with_idling(binary: Path, sweep: str) -> float:
    """What 64 threads would gain if each stretch took as long as its busiest thread.

    Unlike the serial share, this sees threads that have nothing to do. It is rough: a short wait
    is missed, and a scheduler that favours one thread makes the others look idle.
    """
    before: dict[int, float] = {}
    total = span = 0.0
    with running(binary, sweep, "--threads", str(CORES[-1])) as pid:
        is_over = False
        while not is_over:
            time.sleep(LOOK_SECONDS)
            is_over = has_ended(pid, os.WNOHANG)
            now = seconds_of_threads(pid)
            spent = [seconds - before.get(thread, 0.0) for thread, seconds in now.items()]
            total, span, before = total + sum(spent), span + max(spent), now
    return total / span


def on_one_thread(sweep: dict[str, Any]) -> tuple[float, float, float]:
    """The seconds of a sweep's runs, of its final tables, and of its summary alone."""
    with tempfile.TemporaryDirectory() as out:
        run = [str(GCSWEEP), "run", "-", "--quiet", "--threads=1", f"--out={out}"]
        subprocess.run(run, input=tomli_w.dumps(sweep), text=True, check=True, capture_output=True)
        timings = json.loads(Path(out, "manifest.json").read_text())["timings"]
        one_thread = os.environ | {"RAYON_NUM_THREADS": "1"}
        start = time.perf_counter()
        subprocess.run([GCSWEEP, "summary", out], env=one_thread, check=True, capture_output=True)
        return timings["run_seconds"], timings["tables_seconds"], time.perf_counter() - start


def single_cells(sweep: dict[str, Any]) -> Iterator[dict[str, Any]]:
    axes = {key: it if isinstance(it, list) else [it] for key, it in sweep["problem"].items()}
    for solver, *values in itertools.product(sweep["solver"], *axes.values()):
        problem = dict(zip(axes, values, strict=True))
        yield sweep | {"problem": problem, "solver": [solver], "claim": []}


def print_tasks(sweep: dict[str, Any]) -> None:
    """Times each task that other threads may have to wait for, as a share of the whole sweep."""
    runs, tables, summary = on_one_thread(sweep)
    cells = list(single_cells(sweep))
    tasks = {"a cell's summary": summary / len(cells), "the final tables": tables}

    def untuned(cell: dict[str, Any]) -> dict[str, Any]:
        solver = {key: value for key, value in cell["solver"][0].items() if key != "tune"}
        rest = {key: value for key, value in cell.items() if key != "tuning_runs"}
        return rest | {"instances": 1, "solver": [solver]}

    tasks["the largest instance"] = max(on_one_thread(untuned(cell))[0] for cell in cells)
    if raced := [cell for cell in cells if "tune" in cell["solver"][0]]:
        one_race = {"instances": 1, "tuning_repeats": 1}
        tasks["the longest race"] = max(on_one_thread(cell | one_race)[0] for cell in raced)
    for task, seconds in tasks.items():
        print(f"  {task:22} {seconds:7.3f} s, {seconds / (runs + tables):7.2%} of the whole")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(SWEEPS)}")
    parser.add_argument("--against", type=Path, help="another release")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--tasks", action="store_true", help="also time the longest tasks")
    parser.add_argument("--test", action="store_true", help="small sweeps, to show that it works")
    arguments = parser.parse_args()
    binaries = {"this": GCSWEEP} | ({"other": arguments.against} if arguments.against else {})
    for name in arguments.names or SWEEPS:
        sweep = shrunk(SWEEPS[name]) if arguments.test else SWEEPS[name]
        rounds = [
            {label: timed(binary, sweep) for label, binary in binaries.items()}
            for _ in range(arguments.rounds)
        ]
        print(name)
        for label, binary in binaries.items():
            wall = statistics.median(timings[label].wall for timings in rounds)
            serial = statistics.median(timings[label].serial for timings in rounds)
            implied = (f"{1 / (serial + (1 - serial) / n):.1f} on {n}" for n in CORES)
            print(
                f"  {label:5} {wall:7.2f} s, {serial:5.1%} serial, which implies "
                f"{', '.join(implied)} cores; by its busiest threads, "
                f"about {gain_with_idling(binary, sweep):.0f} on {CORES[-1]}"
            )
        if arguments.against:
            ratios = sorted(timings["other"].wall / timings["this"].wall for timings in rounds)
            median = statistics.median(ratios)
            print(f"  this is {median:.2f} times as fast ({ratios[0]:.2f} to {ratios[-1]:.2f})")
        if arguments.tasks or arguments.test:
            print_tasks(tomllib.loads(sweep))


if __name__ == "__main__":
    main()
