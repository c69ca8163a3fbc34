"""Every kind through a real one-node Slurm on loopback. Run it by `make test-slurm`."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from helpers import ROOT, geokalman
from small_studies import WRITERS, assert_same_results, ensemble_study, small_study

# The job-step plugin drops SLURM_CONF, so only the system's own place will do.
CONFIGURATION = Path("/etc/slurm/slurm.conf")
MARK = "# Written by geokalman's cluster test.\n"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def configuration(folder):
    host = socket.gethostname().partition(".")[0]
    return f"""{MARK}ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={free_port()}
SlurmdPort={free_port()}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
SlurmdUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
MinJobAge=600
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=8000
PartitionName=main Nodes={host} Default=YES State=UP
"""


def wait_for(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, f"{what} did not start"
        time.sleep(0.3)


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout


@pytest.fixture
def slurm():
    if os.geteuid() or not all(map(shutil.which, ("munged", "slurmctld", "slurmd"))):
        pytest.fail("this test needs root, and Debian's slurmctld, slurmd, slurm-client and munge")
    if CONFIGURATION.exists() and not CONFIGURATION.read_text().startswith(MARK):
        pytest.fail(f"{CONFIGURATION} belongs to a real cluster; run this test on another machine")
    with tempfile.TemporaryDirectory() as name, ExitStack() as daemons:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "munge.key").write_bytes(os.urandom(128))
        (folder / "munge.key").chmod(0o600)
        # It stays afterwards: without it, Slurm's commands would look for a controller by DNS.
        CONFIGURATION.parent.mkdir(exist_ok=True)
        CONFIGURATION.write_text(configuration(folder))

        def start(*command):
            log = daemons.enter_context((folder / f"{command[0]}.log").open("w"))
            daemons.callback(
                daemons.enter_context(subprocess.Popen(command, stdout=log, stderr=log)).terminate
            )

        start(
            "munged",
            "--foreground",
            "--force",
            *(
                f"--{part}={folder}/munge.{part.removesuffix('-file')}"
                for part in ("socket", "key-file", "pid-file", "seed-file")
            ),
        )
        wait_for((folder / "munge.socket").exists, "munge")
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for(lambda: "idle" in output_of("sinfo"), "Slurm")
        yield


def test_every_kind_gives_the_local_runs_numbers(slurm, modflow, tmp_path):
    studies = [*(small_study(tmp_path, kind) for kind in WRITERS), ensemble_study(tmp_path)]
    local = geokalman("run", *studies, "--out", "local", "--cores", 2, cwd=tmp_path)
    assert local.returncode == 0, local.stderr
    done = geokalman(
        "run",
        *studies,
        "--out",
        "cluster",
        "--slurm",
        cwd=tmp_path,
        env={"PYTHONPATH": str(ROOT / ".venv/slurm")},
    )
    assert done.returncode == 0, done.stderr
    assert_same_results(tmp_path / "local", tmp_path / "cluster")
    assert len(list(tmp_path.glob("cluster/ensemble/logs/members.*.log"))) == 2
    jobs = output_of("squeue", "--states=all", "--noheader", "--format=%T %m %l").splitlines()
    assert len(jobs) == len(list(tmp_path.glob("cluster/*/logs/*.log")))
    assert all(job.startswith("COMPLETED") and "UNLIMITED" not in job for job in jobs)
