"""The processor, and the cores and memory that this process may really use."""

import contextlib
import os
import platform
import subprocess
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import psutil

_MODEL_NUMBERS = ("cpu family", "model", "CPU implementer", "CPU part")  # of x86, and of Arm
# For cgroup 2 and cgroup 1: the folder under the mount point, and the limit's file.
_CONTROLLERS = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # a batch job may hold only part of its node
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def available_memory_gb(root: Path = Path("/")) -> float:
    """What is free on the machine, or the limit of a container or batch job if that is less."""
    return float(min([psutil.virtual_memory().available, *_group_limits(root)]) / 2**30)


def _group_limits(root: Path) -> Iterator[int]:
    """A job's limit is often set on a group above the process's own."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in memberships):
        for controller in _CONTROLLERS.keys() & controllers.split(","):
            mount, file = _CONTROLLERS[controller]
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with contextlib.suppress(OSError, ValueError):  # "max" means no limit
                    yield int((root / "sys/fs/cgroup" / mount / folder / file).read_text())


@cache
def cpu_model() -> str:
    if platform.system() == "Darwin":  # where `platform.processor` says only "arm" or "i386"
        command = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    cpuinfo = Path("/proc/cpuinfo")
    return processor_in(cpuinfo.read_text() if cpuinfo.exists() else "")


def processor_in(cpuinfo: str) -> str:
    """The processor's name and model numbers: virtual machines give several models one name."""
    lines = (line.partition(":") for line in cpuinfo.partition("\n\n")[0].splitlines())
    facts = {key.strip(): " ".join(value.split()) for key, _, value in lines}
    name = facts.get("model name") or platform.processor() or platform.machine()
    numbers = [f"{key.split()[-1]} {facts[key]}" for key in _MODEL_NUMBERS if key in facts]
    return f"{name} ({', '.join(numbers)})" if numbers else name
