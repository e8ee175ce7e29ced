"""`gcsweep submit` against a real Slurm of one node, on loopback. It needs root."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from conftest import BOWL, BOWL_SWEEP, GCSWEEP, Lab, run_bowl, wait_until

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
        "PartitionName": "main Nodes=ALL Default=YES State=UP\n"
        "PartitionName=secret Nodes=ALL Hidden=YES State=UP",
        "MaxJobCount": 150,
        "MinJobAge": 2,
        "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
    }


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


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
    plain, out = lab.run(SWEEP.replace("1500", "3000"), "plain"), lab.folder / "out"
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


def test_a_python_sweep_gives_the_plain_tables(lab):
    sweep = BOWL_SWEEP.replace("0.1 }]\nclaim", '0.1 }, { method = "powell" }]\nclaim')
    assert len(run_bowl(lab, sweep=sweep, out="plain")) == 24
    lab.call("submit", "sweep.toml", "--shards", "2", "--out", "out", "--wait")
    plain, out = (lab.folder / name / "runs.parquet" for name in ("plain", "out"))
    assert out.read_bytes() == plain.read_bytes()


def test_shards_of_own_code_are_divided_by_the_times_that_the_checks_measure(lab):
    code = BOWL.replace("self.is_odd = self.pull[0] > 0", "self.is_slow = ell == 0.1")
    code = code.replace("        pass\n", "        time.sleep(0.05 * self.is_slow)\n")
    sweep = """
        instances = 1
        problem = { family = "bowl.py:Bowl", ell = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6] }
        stop = { relative = true, max_evaluations = 20 }
        solver = [{ method = "model-free" }]
    """
    assert len(run_bowl(lab, code, sweep, out="plain")) == 6
    lab.call("submit", "sweep.toml", "--shards", "2", "--out", "out", "--wait")
    plain, out = (lab.folder / name / "runs.parquet" for name in ("plain", "out"))
    assert out.read_bytes() == plain.read_bytes()

    def runs_of_shards(*options):
        command = ["run", "sweep.toml", "--dry-run", *options, "--shard"]
        replies = (lab.call(*command, shard).stdout for shard in ("0/2", "1/2"))
        return sorted(int(re.search(r"(\d+) runs to compute into", it)[1]) for it in replies)

    shutil.rmtree(lab.folder / "out/parts")
    out.unlink()
    assert runs_of_shards("--out", "out") == [1, 5]
    # Shards that are run by hand may each have a folder, and so could not agree on any times.
    assert runs_of_shards("--out", "by-hand") == [3, 3]


SMALL = SWEEP.replace("1500", "8")


def submit(lab, *options, out="out", shards=2, **call):
    if not (lab.folder / "sweep.toml").exists():
        (lab.folder / "sweep.toml").write_text(SMALL)
    reply = lab.call("submit", "sweep.toml", "--shards", shards, "--out", out, *options, **call)
    return reply, re.findall(r"submitted (?:job array|merge job) (\d+)", reply.stdout)


def queue(form="%i"):
    return slurm("squeue", "--all", "--noheader", "--array", f"--format={form}").split()


def is_complete(out):
    return json.loads((out / "manifest.json").read_text())["complete"]


@pytest.fixture(autouse=True)
def empty_queue():
    yield
    if jobs := set(queue("%F")):
        subprocess.run(["scancel", *jobs])
    wait_until(lambda: not queue())


def test_flags_win_over_the_environment(lab):
    variables = {
        "SBATCH_PARTITION": "secret",
        "SBATCH_TIMELIMIT": "99",
        "SBATCH_JOB_NAME": "theirs",
        "SBATCH_NO_REQUEUE": "1",
        "SBATCH_ARRAY_INX": "0-3",
        "SBATCH_WAIT": "1",
    }
    flags = ["--partition=main", "--time=7", "--sbatch=--hold"]
    _, jobs = submit(lab, *flags, env=os.environ | variables)
    assert queue("%P,%l") == ["main,7:00"] * 3 and "theirs" not in queue("%j")
    assert "Requeue=1" in slurm("scontrol", "show", "job", jobs[0])


def test_max_parallel_holds_over_all_arrays_and_submissions(lab):
    (lab.folder / "sweep.toml").write_text(SWEEP)
    _, jobs = submit(lab, "--max-parallel=1", "--sbatch=--hold", shards=9)
    slurm("scancel", f"{jobs[0]}_1")
    wait_until(lambda: f"{jobs[0]}_1" not in queue())
    _, later = submit(lab, "--max-parallel=1", "--sbatch=--hold", shards=9)
    arrays = jobs[:3] + later[:1]
    waits_for = dict(line.split("|") for line in queue("%F|%E"))
    for place, array in enumerate(arrays):
        assert re.findall(r"afterany:(\d+)", waits_for[array]) == arrays[:place]
    slurm("scontrol", "release", ",".join(jobs + later))
    running = []
    wait_until(lambda: running.append(queue("%T,%j")) or not running[-1])
    # These tasks are so short that every look may miss them.
    for look in running:
        assert sum(task.startswith("RUNNING,on-slurm.shards") for task in look) <= 1
    assert is_complete(lab.folder / "out")


def test_nothing_is_queued_twice(lab):
    (lab.folder / "link").symlink_to(".")
    _, jobs = submit(lab, "--sbatch=--hold", "--sbatch=--job-name=mine")
    hiding = os.environ | {"SQUEUE_PARTITION": "secret", "SQUEUE_NAMES": "none"}
    for out in ("out/", "./link/out", lab.folder / "out"):
        reply, again = submit(lab, out=out, env=hiding)
        assert again == [] and "2 shards are already in the queue" in reply.stderr
    assert len(queue()) == 3
    # A copy of the folder is another sweep's home.
    shutil.copytree(lab.folder / "out", lab.folder / "copy")
    assert len(submit(lab, "--sbatch=--hold", out="copy")[1]) == 2


def test_waiting_sees_a_hidden_partition():
    # root is shown hidden partitions anyway, so this runs as nobody.
    with tempfile.TemporaryDirectory() as name:
        lab = Lab(Path(name), shutil.copy(GCSWEEP, name))
        lab.folder.chmod(0o777)
        as_user = {"user": "nobody", "group": "nogroup", "env": os.environ | {"HOME": name}}
        late = ["--partition=secret", "--sbatch=--begin=now+3"]
        assert len(submit(lab, *late, **as_user)[1]) == 2
        reply, again = submit(lab, *late, "--wait", **as_user)
        assert again == [] and "8/8" in reply.stdout and is_complete(lab.folder / "out")


LONG = SWEEP.replace("1500", "30000")


def test_a_task_in_special_exit_is_not_queued_again(lab):
    (lab.folder / "sweep.toml").write_text(LONG)
    _, jobs = submit(lab, shards=1)
    wait_until(lambda: "RUNNING" in queue("%T"))
    slurm("scontrol", "requeuehold", "State=SpecialExit", f"{jobs[0]}_0")
    wait_until(lambda: "SPECIAL_EXIT" in queue("%T"))
    reply, again = submit(lab, shards=1)
    assert again == [] and "scontrol release" in reply.stderr


def test_an_extension_is_submitted_behind_the_tasks_that_are_running(lab):
    (lab.folder / "sweep.toml").write_text(SWEEP.replace("1500", "4000"))
    _, jobs = submit(lab, shards=1)
    wait_until(lambda: any(lab.folder.glob("out/parts/*.part")))
    slurm("scontrol", "suspend", f"{jobs[0]}_0")
    (lab.folder / "sweep.toml").write_text(SWEEP.replace("1500", "4010"))
    assert len(submit(lab, shards=1)[1]) == 2
    slurm("scontrol", "resume", f"{jobs[0]}_0")
    assert "4010/4010" in submit(lab, "--wait", shards=1)[0].stdout


def test_tasks_that_have_not_started_take_up_an_extension(lab):
    _, jobs = submit(lab, "--sbatch=--hold")
    (lab.folder / "sweep.toml").write_text(SWEEP.replace("1500", "12"))
    assert submit(lab)[1] == []
    slurm("scontrol", "release", ",".join(jobs))
    wait_until(lambda: not queue())
    assert is_complete(lab.folder / "out") and "12/12" in lab.call("summary", "out").stdout


def test_the_cluster_of_a_job_is_kept(lab):
    # --clusters needs an accounting database, so these stand between gcsweep and the real commands.
    for name, suffix in [("sbatch", " | sed 's/$/;far/'"), ("squeue", "")]:
        shim = lab.folder / name
        shim.write_text(
            f'#!/bin/bash\necho {name} "$@" >> {lab.folder}/calls\nkept=()\n'
            'for word; do [[ $word = --clusters=* ]] || kept+=("$word"); done\n'
            f'{shutil.which(name)} "${{kept[@]}}"{suffix}\n'
        )
        shim.chmod(0o755)
    reply, _ = submit(
        lab, "--wait", env=os.environ | {"PATH": f"{lab.folder}:{os.environ['PATH']}"}
    )
    first, *later = (lab.folder / "calls").read_text().splitlines()
    assert "on cluster far" in reply.stdout and "8/8" in reply.stdout and "--clusters" not in first
    assert len(later) > 1 and all("--clusters=far" in call for call in later)


def test_a_full_queue_is_a_quick_error_that_leaves_no_array_without_its_merge(lab):
    (lab.folder / "sweep.toml").write_text(SWEEP)
    assert "MaxJobCount of 150" in submit(lab, shards=150, status=2)[0].stderr
    assert queue() == [] and not (lab.folder / "out").exists()
    for _ in range(25):
        slurm("sbatch", "--hold", "--array=0-3", "--output=/dev/null", "--wrap=true")
    reply, jobs = submit(lab, "--sbatch=--hold", shards=100, status=3)
    assert jobs and "MaxJobCount" in reply.stderr and "are cancelled" in reply.stderr
    assert set(queue("%j")) == {"wrap"}
