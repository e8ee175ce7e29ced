"""`gcsweep submit` against a real Slurm of one node, on loopback. It needs root."""

import os
import re
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

SWEEP = """
name = "on slurm"
instances = 1500
problem = { family = "quadratic", dimension = [4, 96] }
stop = { relative = true }
solver = [{ method = "model-free" }, { method = "gc" }]
"""


def configuration(home):
    return {
        "ClusterName": "gcsweep",
        "SlurmUser": "root",
        "SlurmctldHost": "localhost(127.0.0.1)",
        "SlurmctldPort": 16817,
        "SlurmdPort": 16818,
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "AuthInfo": f"socket={home}/munge.socket",
        "StateSaveLocation": home,
        "SlurmdSpoolDir": home,
        "SlurmctldPidFile": home / "controller.pid",
        "SlurmdPidFile": home / "node.pid",
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "ReturnToService": 2,
        # Smaller than the number of shards, so that they need two arrays.
        "MaxArraySize": 4,
        "NodeName": "localhost NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=2000",
        "PartitionName": "main Nodes=ALL Default=YES State=UP",
    }


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.fixture(scope="module", autouse=True)
def cluster():
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        home = Path(name)
        home.chmod(0o755)
        (home / "key").write_bytes(os.urandom(128))
        (home / "key").chmod(0o600)
        lines = [f"{key}={value}\n" for key, value in configuration(home).items()]
        (home / "slurm.conf").write_text("".join(lines))
        patch.setenv("SLURM_CONF", str(home / "slurm.conf"))
        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("pid", "log", "seed")]
        munge = ["munged", "-F", "-f", f"--key-file={home}/key", f"--socket={home}/munge.socket"]
        daemons = [subprocess.Popen(munge + files)]
        try:
            wait_until((home / "munge.socket").exists)
            daemons.append(subprocess.Popen(["slurmctld", "-D"]))
            daemons.append(subprocess.Popen(["slurmd", "-D", "-N", "localhost"]))
            wait_until(lambda: "idle" in subprocess.getoutput("sinfo --noheader"))
            yield
        finally:
            for daemon in reversed(daemons):
                daemon.terminate()
                daemon.wait()


def test_a_cancelled_task_is_submitted_again_and_the_tables_are_the_plain_ones(lab):
    plain, out = lab.run(SWEEP, "plain"), lab.folder / "it's 100%j $(odd)"
    options = ["--partition=main", "--time=10:00", "--mem=500M", "--sbatch=--comment=a # b"]
    submit = ["submit", "sweep.toml", "--shards", "6", "--out", out, *options]

    # Held at first, so that one task is surely cancelled before it is done.
    jobs = re.findall(r"job (?:array )?(\d+)", lab.call(*submit, "--sbatch=--hold").stdout)
    assert len(jobs) == 3
    assert "Comment=a # b" in slurm("scontrol", "show", "job", jobs[0])
    assert "6 shards are already in the queue" in lab.call(*submit).stderr
    slurm("scancel", f"{jobs[1]}_1")
    slurm("scontrol", "release", ",".join([jobs[0], f"{jobs[1]}_0", jobs[2]]))
    wait_until(lambda: not slurm("squeue", "--noheader"))
    assert "missing shard 5/6" in (out / f"slurm/merge-{jobs[2]}.log").read_text()
    assert "missing shard 5/6" in lab.call("merge", out, status=3).stderr

    reply = lab.call(*submit, "--cpus=2", "--wait")
    assert "1 of 6 shards submitted" in reply.stderr and "1500/1500" in reply.stdout
    for table in ("runs.parquet", "summary.parquet"):
        assert (out / table).read_bytes() == (plain / table).read_bytes()
    assert "nothing is submitted" in lab.call(*submit).stderr


def test_a_task_cancelled_while_it_runs_keeps_what_it_finished(lab):
    plain, out = lab.run(SWEEP.replace("1500", "6000"), "plain"), lab.folder / "out"
    submit = ["submit", "sweep.toml", "--shards", "1", "--out", out]
    array = re.search(r"array (\d+)", lab.call(*submit).stdout)[1]
    wait_until(lambda: any(out.glob("parts/*.part")))
    slurm("scancel", array)
    wait_until(lambda: not slurm("squeue", "--noheader"))
    assert "runs are saved" in (out / f"slurm/{array}_0.log").read_text()
    lab.call(*submit, "--cpus=2", "--wait")
    assert (out / "runs.parquet").read_bytes() == (plain / "runs.parquet").read_bytes()


def test_slurms_refusal_is_passed_on(lab):
    (lab.folder / "sweep.toml").write_text(SWEEP)
    reply = lab.call("submit", "sweep.toml", "--shards", "2", "--partition", "none", status=3)
    assert "invalid partition" in reply.stderr


def test_tuning_trials_are_shared_out_before_the_shards(lab):
    sweep = SWEEP.replace("1500", "60").replace(
        '"gc" }', '"gc", tune = ["gamma"], gamma = [0.1, 0.3, 0.6] }'
    )
    plain, out = lab.run(sweep, "plain"), lab.folder / "out"
    reply = lab.call("submit", "sweep.toml", "--shards", "3", "--out", out, "--wait")
    assert "3 of 3 tuning shards submitted" in reply.stderr
    logs = "".join(log.read_text() for log in out.glob("slurm/*.log"))
    assert logs.count("has 0 tuning runs") == 3
    for table in ("runs.parquet", "summary.parquet", "tuning.parquet"):
        assert (out / table).read_bytes() == (plain / table).read_bytes()
