"""How much more memory the system lets this process take."""

import os
import resource
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_PROC = Path("/proc")
_RLIMITS = {
    "ulimit -v": (resource.RLIMIT_AS, "VmSize"),
    "ulimit -d": (resource.RLIMIT_DATA, "VmData"),
}
# The files with a group's limit and its use, in cgroup v2 and v1.
_RAM_FILES = (("max", "current"), ("limit_in_bytes", "usage_in_bytes"))
_RECLAIMABLE = ("active_file", "inactive_file", "slab_reclaimable")


@dataclass(frozen=True)
class MemoryLimit:
    """`free` bytes, which the processes of one machine that name the same `pool` share."""

    free: float
    pool: str
    description: str


def memory_limits() -> list[MemoryLimit]:
    """Every bound that can be found. Swap, and caches that the system can drop, count as free."""
    machine = _table(_PROC / "meminfo")
    swap = machine.get("SwapFree", 0)
    found = [*_of_groups(swap), *_of_process()]
    if "MemAvailable" in machine:  # Other systems than Linux grow their swap on demand.
        found.append(MemoryLimit(machine["MemAvailable"] + swap, "machine", "on this machine"))
    return found


def _of_process() -> Iterator[MemoryLimit]:
    used = _table(_PROC / "self/status")
    for name, (kind, key) in _RLIMITS.items():
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield MemoryLimit(limit - used.get(key, 0), f"{name} {os.getpid()}", f"under {name}")


def _of_groups(swap: float) -> Iterator[MemoryLimit]:
    for group in _groups():
        ram = min(_unused(group, *files) for files in _RAM_FILES)
        if ram > 2**60:  # No limit, which v1 writes as nearly 2⁶³.
            continue
        free = min(
            ram + min(swap, _unused(group, "swap.max", "swap.current")),
            _unused(group, "memsw.limit_in_bytes", "memsw.usage_in_bytes"),
        )
        stat = _table(group / "memory.stat")
        cache = sum(stat.get(f"total_{key}", stat.get(key, 0)) for key in _RECLAIMABLE)
        if "slab_reclaimable" not in stat:  # v1 gives only all kernel memory, which is mostly that.
            cache += int(_text(group / "memory.kmem.usage_in_bytes") or 0)
        yield MemoryLimit(free + cache, str(group), "under the limit of this container or job")


def _groups() -> Iterator[Path]:
    """The folders of this process's control groups and of their parents, whose limits bind too."""
    paths = {}
    for line in _text(_PROC / "self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        paths.update(dict.fromkeys(controllers.split(","), Path(path)))
    for line in _text(_PROC / "self/mountinfo").splitlines():
        fields = line.split(" ")
        root, mount, kind, options = fields[3], Path(fields[4]), fields[-3], fields[-1].split(",")
        if kind == "cgroup2" or (kind == "cgroup" and "memory" in options):
            own = paths.get("" if kind == "cgroup2" else "memory", Path(root))
            # A container may be told the host's path, and see its own group as the mount's root.
            below = own.relative_to(root) if own.is_relative_to(root) else Path()
            yield from (mount / folder for folder in (below, *below.parents))


def _unused(group: Path, limit: str, usage: str) -> float:
    most, used = (_text(group / f"memory.{name}").strip() for name in (limit, usage))
    return int(most) - int(used or 0) if most.isdigit() else float("inf")


def _table(path: Path) -> dict[str, int]:
    """The lines `name number` or `name: number kB` of a file, in bytes."""
    rows = (line.split() for line in _text(path).splitlines())
    return {
        row[0].rstrip(":"): int(row[1]) * (1024 if row[-1] == "kB" else 1)
        for row in rows
        if len(row) > 1 and row[1].isdigit()
    }


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
