"""Workflows that need more than the test command may assume: other binaries, or root."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from conftest import GCSWEEP, ROOT, Lab


@pytest.mark.parametrize("name", ["custom_problem", "custom_solver"])
def test_an_example_gets_the_whole_command_line(tmp_path, name):
    lab = Lab(tmp_path, ROOT / "target/release/examples" / name)
    sweep = ROOT / f"examples/{name}.toml"
    lab.call("run", sweep, "--out", "out", "--shard", "0/2")
    assert "reused" in lab.call("run", sweep, "--out", "out").stderr
    assert lab.call("verify", "out").stdout.startswith("supported")
    lab.call("report", "out")
    assert (tmp_path / "out/figures/traces.svg").exists()


COUNTS = "evaluations/quadratic-4/"


@pytest.fixture
def bench(tmp_path):
    def bench(*arguments, **variables):
        command = ["cargo", "bench", "--locked", "--", *arguments]
        environment = os.environ | {"CRITERION_HOME": str(tmp_path)} | variables
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)

    return bench


@pytest.mark.parametrize("name", ["before", "change", "new"])
def test_a_worsened_solver_trips_the_criterion_gate(bench, name):
    assert bench(COUNTS, "--save-baseline", name).returncode == 0
    for option in (["--baseline", name], [f"--baseline={name}"], [f"-b{name}"], ["-vb", name]):
        worse = bench(COUNTS, *option, GCSWEEP_BENCH_WORSEN="1")
        assert worse.returncode != 0 and "regressed: evaluations/quadratic-4/gc by" in worse.stdout
    same = bench(COUNTS, "--baseline", name)
    assert same.returncode == 0 and "0 of 4 benchmarks regressed" in same.stdout
    none = bench("no such benchmark", "--baseline", name)
    assert none.returncode != 0 and "0 of 0 benchmarks regressed" in none.stdout


@pytest.mark.parametrize("file", ["sample.json", "estimates.json"])
def test_a_damaged_baseline_fails_the_criterion_gate(bench, tmp_path, file):
    assert bench(COUNTS, "--save-baseline", "before").returncode == 0
    assert bench(COUNTS, "--baseline", "before").returncode == 0
    next(tmp_path.glob(f"*/*gc/before/{file}")).write_text("{")
    reply = bench(COUNTS, "--baseline", "before")
    assert reply.returncode != 0 and "not judged" in reply.stdout


def test_a_read_only_folder_is_a_clear_error_and_still_opens():
    # Permissions do not bind root, so the program runs as nobody, from a folder it can reach.
    with tempfile.TemporaryDirectory() as name:
        lab = Lab(Path(name), shutil.copy(GCSWEEP, name))
        lab.folder.chmod(0o755)
        sweep = "problem = { family = 'quadratic' }\nsolver = [{ method = 'model-free' }]\n"
        lab.run(sweep)
        (lab.folder / "sweep.toml").write_text(sweep + "instances = 2")
        reply = lab.call("run", "sweep.toml", "--out", "out", status=3, user="nobody")
        assert "cannot write out/" in reply.stderr and "writable" in reply.stderr
        assert "1/1" in lab.call("summary", "out", user="nobody").stdout
        assert "1 reused" in lab.call("run", "sweep.toml", "--out", "out").stderr


def test_shards_from_another_c_library_are_refused(lab):
    # One logarithm in 64 is off by its last bit.
    (lab.folder / "log.c").write_text(
        """#define _GNU_SOURCE
        #include <dlfcn.h>
        double log(double x) {
            static double (*real)(double);
            if (!real) real = dlvsym(RTLD_NEXT, "log", "GLIBC_2.29");
            union { double value; unsigned long bits; } y = { real(x) };
            if (x < 1 && y.bits % 64 == 0) y.bits++;
            return y.value;
        }"""
    )
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "log.so", "log.c"], cwd=lab.folder, check=True)
    other = {"env": os.environ | {"LD_PRELOAD": str(lab.folder / "log.so")}}
    sweep = (
        "instances = 9\nproblem = { family = 'quadratic' }\nsolver = [{ method = 'model-free' }]"
    )
    (lab.folder / "sweep.toml").write_text(sweep)
    lab.call("run", "sweep.toml", "--out", "here", "--shard", "0/2")
    assert "C library" in lab.call("run", "here", "--shard", "1/2", status=2, **other).stderr
    lab.call("run", "sweep.toml", "--out", "there", "--shard", "1/2", **other)
    shutil.copytree(lab.folder / "there/parts", lab.folder / "here/parts", dirs_exist_ok=True)
    assert "C library" in lab.call("merge", "here", status=2).stderr


def test_a_sweep_too_large_for_its_own_control_group_is_refused(lab):
    # In a private mount namespace, a tree of plain files stands in for the control groups.
    (lab.folder / "sweep.toml").write_text(
        "instances = 4e6\nproblem = { family = 'quadratic' }\nsolver = [{ method = 'model-free' }]"
    )
    (lab.folder / "groups").write_text("0::/job/step\n")
    script = f"""mount -t tmpfs none /sys/fs/cgroup && mkdir -p /sys/fs/cgroup/job/step &&
        echo 150000000 > /sys/fs/cgroup/job/memory.max && mount --bind groups /proc/$$/cgroup &&
        exec {GCSWEEP} run sweep.toml"""
    reply = Lab(lab.folder, "unshare").call("--mount", "sh", "-c", script, status=2)
    assert "above the limit of 0.15 GB" in reply.stderr
