"""Shards that start at once on a file system whose locks do not all reach other nodes."""

import os
import subprocess

import pytest

SWEEP = """
instances = 64
problem = { family = "quadratic" }
solver = [{ method = "model-free" }, { method = "gc" }]
"""
# Each process then acts as a node of its own. Syncs are slow, so that writers meet.
LOCAL_FLOCK = """
#include <unistd.h>
int flock(int file, int operation) { return 0; }
int fdatasync(int file) { return usleep(50000); }
"""
LOCAL_RECORD_LOCKS = """
#include <fcntl.h>
#include <stdarg.h>
#include <sys/syscall.h>
int fcntl(int file, int command, ...) {
    va_list rest;
    va_start(rest, command);
    if (command == F_OFD_SETLK || command == F_OFD_SETLKW) return ANSWER;
    return syscall(SYS_fcntl, file, command, va_arg(rest, long));
}
"""
NO_LOCKS = LOCAL_FLOCK + LOCAL_RECORD_LOCKS.replace("ANSWER", "0")
OLD_KERNEL = (
    "#include <errno.h>\n"
    + LOCAL_FLOCK
    + LOCAL_RECORD_LOCKS.replace("ANSWER", "errno = EINVAL, -1")
)


def preloading(lab, source):
    library = lab.folder / "locks.so"
    compiler = ["cc", "-D_GNU_SOURCE", "-shared", "-fPIC", "-xc", "-", "-o", library]
    subprocess.run(compiler, input=source, text=True, check=True)
    return os.environ | {"LD_PRELOAD": str(library)}


def start(lab, environment, *options):
    command = [lab.program, "run", "sweep.toml", "--out", "out", *options]
    return subprocess.Popen(
        command, cwd=lab.folder, env=environment, stderr=subprocess.PIPE, text=True
    )


@pytest.mark.parametrize("source", [LOCAL_FLOCK, NO_LOCKS], ids=["local flock", "no locks"])
def test_sixteen_shards_that_start_at_once_give_the_plain_tables(lab, source):
    plain = lab.run(SWEEP, "plain")
    environment = preloading(lab, source)
    shards = [start(lab, environment, "--shard", f"{index}/16") for index in range(16)]
    said = [shard.communicate()[1] for shard in shards]
    assert [shard.returncode for shard in shards] == [0] * 16, said
    lab.call("merge", "out")
    assert (lab.folder / "out/runs.parquet").read_bytes() == (plain / "runs.parquet").read_bytes()
    assert not list(lab.folder.glob("out/**/.*"))


@pytest.mark.parametrize("source", [LOCAL_FLOCK, OLD_KERNEL], ids=["local flock", "old kernel"])
def test_a_second_writer_on_another_node_is_refused(lab, source):
    endless = SWEEP.replace('"model-free"', '"model-free", beta = 0.9999999999999999')
    (lab.folder / "sweep.toml").write_text(endless + "stop = { max_evaluations = 1e15 }")
    environment = preloading(lab, source)
    with start(lab, environment, "--threads=1") as first:
        try:
            assert "runs to compute" in first.stderr.readline()
            second = ["run", "sweep.toml", "--out", "out", "--time-limit=1s"]
            assert "is locked" in lab.call(*second, env=environment, status=3).stderr
        finally:
            first.kill()
