"""The main job on two hosts: network namespaces, joined by a veth pair and by nothing else."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pytest
from processes import ENVIRONMENT, MPIEXEC, run_command
from sample_pictures import photograph

import fem_inpaint

pytestmark = pytest.mark.long

ADDRESSES = ("192.0.2.1", "192.0.2.2")  # Reserved for examples, and known in the namespaces only.
NAMESPACES = [f"fem-inpaint-{os.getpid()}-{address}" for address in ADDRESSES]
# What mpiexec calls in place of rsh, with a host and a shell command.
REMOTE_SHELL = f"""#!/bin/sh
host=$1
shift
exec ip netns exec "fem-inpaint-{os.getpid()}-$host" sh -c "$*"
"""
# MPICH 5.0.2's wheel defaults to UCX, whose TCP hangs in PETSc's receives from any source.
OVER_TCP = {"MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "tcp"}
SHARING_MEMORY = """
from mpi4py import MPI
sizes = MPI.COMM_WORLD.gather(MPI.COMM_WORLD.Split_type(MPI.COMM_TYPE_SHARED).size)
if sizes:
    print(sizes)
"""


def ip(words):
    return subprocess.run(["ip", *words.split()], capture_output=True, text=True, check=True).stdout


def remove(namespace):
    """With any rank that a failure has left there. The veth pair goes with the namespaces."""
    if left := ip(f"netns pids {namespace}").split():
        subprocess.run(["kill", "-KILL", *left], check=False)
    ip(f"netns delete {namespace}")


def link(namespace):
    return json.loads(ip(f"-n {namespace} -json -stats link show dev veth"))[0]


def bytes_each_way():
    counters = link(NAMESPACES[0])["stats64"]
    return np.array([counters[way]["bytes"] for way in ("rx", "tx")])


def wait_for_the_link():
    """The kernel reports it as up within a second. Until then MPI would not use it."""
    for _ in range(100):
        if all(link(namespace)["operstate"] == "UP" for namespace in NAMESPACES):
            return
        time.sleep(0.1)
    pytest.fail("the link between the hosts stays down")


@pytest.fixture
def on_two_hosts(tmp_path):
    """Python with a rank on each host. It returns the output, and the bytes sent each way."""
    if "HYDRA" not in subprocess.run([MPIEXEC, "--version"], capture_output=True, text=True).stdout:
        pytest.skip("the hosts are reached with the options of MPICH's mpiexec")
    shell = tmp_path / "rsh"
    shell.write_text(REMOTE_SHELL)
    shell.chmod(0o755)
    launcher = ["ip", "netns", "exec", NAMESPACES[0], MPIEXEC, "-launcher", "rsh"]
    launcher += ["-launcher-exec", shell, "-iface", "veth", "-hosts", ",".join(ADDRESSES)]

    def run(*arguments):
        before = bytes_each_way()
        done = subprocess.run(
            [*launcher, "-n", "2", sys.executable, *arguments],
            env={**ENVIRONMENT, **OVER_TCP},
            cwd=tmp_path,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=280,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout, bytes_each_way() - before

    with ExitStack() as made:
        # Clean up also when the test run is terminated.
        handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
        made.callback(signal.signal, signal.SIGTERM, handler)
        try:
            for namespace in NAMESPACES:
                ip(f"netns add {namespace}")
                made.callback(remove, namespace)
            ip("-n {} link add name veth type veth peer name veth netns {}".format(*NAMESPACES))
        except FileNotFoundError:
            pytest.skip("network namespaces need `ip`, from iproute2")
        except subprocess.CalledProcessError as error:
            pytest.skip(f"cannot make network namespaces: {error.stderr.strip()}")
        for namespace, address in zip(NAMESPACES, ADDRESSES, strict=True):
            ip(f"-n {namespace} address add {address}/24 dev veth")
            ip(f"-n {namespace} link set dev veth up")
            ip(f"-n {namespace} link set dev lo up")
        wait_for_the_link()
        yield run


def test_two_hosts_write_the_files_of_one(on_two_hosts, tmp_path):
    sharing, start_up = on_two_hosts("-c", SHARING_MEMORY)
    assert sharing.strip() == "[1, 1]"

    fem_inpaint.write_image(tmp_path / "photo.png", photograph(96, 120, colour=True))
    for job, suffix in [
        (["encode", "photo.png", "--method", "l2-inc-t", "--batch", "100"], ".fpi"),
        (["decode", "hosts.fpi"], ".png"),
    ]:
        _, sent = on_two_hosts("-m", "fem_inpaint", *job, f"hosts{suffix}")
        assert (sent > 10 * start_up).all()
        for ranks in (None, 2):
            local = tmp_path / f"local-{ranks}{suffix}"
            run_command(*job, local, ranks=ranks, cwd=tmp_path)
            assert (tmp_path / f"hosts{suffix}").read_bytes() == local.read_bytes()
