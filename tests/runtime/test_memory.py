import pytest
from processes import run_python

from fem_inpaint.runtime import memory_limit
from fem_inpaint.runtime.errors import InputError
from fem_inpaint.runtime.memory import OutOfMemoryError, check_memory

GB = 10**9
V2 = "30 23 0:26 / {} rw shared:4 - cgroup2 cgroup2 rw"
V1 = "36 32 0:33 /docker/abc {} rw - cgroup cgroup rw,memory"
# A mount, the process's group, the groups' files, the free swap, and the GB that are then free.
SYSTEMS = {
    "no limit": (V2, "0::/job", {"job/memory.max": "max"}, 0, 50),
    "swap": (V2, "0::/", {}, 4, 54),
    "v2, on a parent, with a cache": (
        V2,
        "0::/job/step",
        {
            "job/step/memory.max": "max",
            "job/memory.max": 8 * GB,
            "job/memory.current": 7 * GB,
            "job/memory.stat": f"anon {2 * GB}\nactive_file {GB}\ninactive_file {4 * GB}",
        },
        0,
        6,
    ),
    "v2, with cached directory entries": (
        V2,
        "0::/",
        {
            "memory.max": 8 * GB,
            "memory.current": 7 * GB,
            "memory.stat": f"slab_reclaimable {4 * GB}\nslab_unreclaimable {GB}\nslab {5 * GB}",
        },
        0,
        5,
    ),
    "v1, with cached directory entries": (
        V1,
        "4:memory:/docker/abc",
        {
            "memory.limit_in_bytes": 8 * GB,
            "memory.usage_in_bytes": 7 * GB,
            "memory.kmem.usage_in_bytes": 4 * GB,
        },
        0,
        5,
    ),
    "v2, little swap allowed": (V2, "0::/", {"memory.max": GB, "memory.swap.max": GB}, 4, 2),
    "v1, in a container": (
        V1,
        "5:cpu,cpuacct:/other\n4:memory:/docker/abc",
        {
            "memory.limit_in_bytes": 3 * GB,
            "memory.usage_in_bytes": 2 * GB,
            "memory.memsw.limit_in_bytes": 4 * GB,
            "memory.memsw.usage_in_bytes": 2 * GB,
            "memory.stat": f"inactive_file 0\ntotal_inactive_file {GB}",
        },
        4,
        3,
    ),
    "v1, no limit": (V1, "4:memory:/docker/abc", {"memory.limit_in_bytes": 2**63 - 4096}, 0, 50),
}


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_tightest_limit_binds(tmp_path, monkeypatch, system):
    mount, groups, files, swap, free = SYSTEMS[system]
    files = {
        **files,
        "meminfo": f"MemAvailable: {50 * GB // 1024} kB\nSwapFree: {swap * GB // 1024} kB",
        "self/cgroup": groups,
        "self/mountinfo": mount.format(tmp_path),
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr(memory_limit, "_PROC", tmp_path)
    monkeypatch.delenv("FEM_INPAINT_MAX_MEMORY", raising=False)

    check_memory(0.99 * free * GB, "this")
    with pytest.raises(MemoryError, match=rf"^this needs about {free + 1}.0 GB .* {free}.0 GB is"):
        check_memory((free + 1) * GB, "this")


@pytest.mark.parametrize(
    ("setting", "size"), [("2G", 2e9), ("1.5 GiB", 1.5 * 2**30), ("300mb", 3e8), ("1e15", 1e15)]
)
def test_the_variable_replaces_the_systems_word(monkeypatch, setting, size):
    monkeypatch.setenv("FEM_INPAINT_MAX_MEMORY", setting)
    check_memory(size, "this")
    with pytest.raises(OutOfMemoryError, match="FEM_INPAINT_MAX_MEMORY"):
        check_memory(size + 1, "this")


def test_the_variable_can_lift_the_check_and_must_be_a_size(monkeypatch):
    monkeypatch.setenv("FEM_INPAINT_MAX_MEMORY", "inf")
    check_memory(1e30, "this")
    monkeypatch.setenv("FEM_INPAINT_MAX_MEMORY", "plenty")
    with pytest.raises(InputError, match="must be a size"):
        check_memory(1, "this")


ON_TWO_RANKS = """
import os, resource
from mpi4py import MPI
from petsc4py import PETSc
from fem_inpaint.runtime.memory import check_memory, reporting_exhaustion

comm, said = MPI.COMM_WORLD, []
def attempt(work):
    try:
        with reporting_exhaustion():
            work()
        said.append("fits")
    except MemoryError as error:
        said.append(str(error))

os.environ["FEM_INPAINT_MAX_MEMORY"] = "3G"
attempt(lambda: check_memory(2e9, "alone"))
attempt(lambda: check_memory(2e9, "together", comm))
del os.environ["FEM_INPAINT_MAX_MEMORY"]
if comm.rank == 1:
    size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + 10**8, resource.RLIM_INFINITY))
attempt(lambda: check_memory(2e8, "one rank", comm))
resource.setrlimit(resource.RLIMIT_AS, (8 * 10**9, resource.RLIM_INFINITY))
attempt(lambda: PETSc.Vec().createSeq(2 * 10**9))
assert comm.bcast(said) == said
if comm.rank == 0:
    print(*said, sep="\\n")
"""


def test_ranks_add_up_and_agree_and_petsc_runs_out():
    alone, together, one_rank, petsc = run_python("-c", ON_TWO_RANKS, ranks=2).stdout.splitlines()
    assert alone == "fits"
    assert "4.0 GB of memory for 2 ranks" in together
    assert "ulimit -v" in one_rank
    assert petsc.startswith("out of memory")
