"""The machine and software that produced some runs. It holds no host name and no path."""

import platform
import subprocess
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Self

import psutil

from stqpbench import __version__
from stqpbench.common.machine import available_cores
from stqpbench.milp.backends.scip import version_in_release_0_2
from stqpbench.results.record import digest

_PACKAGES = ("numpy", "scipy", "pulp", "cvxpy", "scs", "numba")
_MODEL_NUMBERS = ("cpu family", "model", "CPU implementer", "CPU part")  # of x86, and of Arm


@dataclass(frozen=True)
class Environment:
    cpu_model: str
    cores: int
    memory_gb: int
    system: str
    versions: dict[str, str]  # of Python, the packages and the solvers

    @classmethod
    def here(cls, solver_versions: Mapping[str, str]) -> Self:
        return cls(
            cpu_model(),
            available_cores(),
            round(psutil.virtual_memory().total / 2**30),
            f"{platform.system()} {platform.machine()}",
            {
                "stqpbench": __version__,
                "python": platform.python_version(),
                **{name: package_version(name) for name in _PACKAGES},
                **solver_versions,
            },
        )

    def identity(self) -> str:
        return digest(*self.machine(), sorted(self.versions.items()))

    def machine(self) -> tuple[str, int, int, str]:
        return self.cpu_model, self.cores, self.memory_gb, self.system

    def changes(self, later: "Environment") -> Iterator[str]:
        for field in ("cpu_model", "cores", "memory_gb", "system"):
            if getattr(self, field) != getattr(later, field):
                yield f"{field}: {getattr(self, field)} → {getattr(later, field)}"
        for name, version in self.versions.items():
            now = later.versions.get(name, version)
            if version not in (now, version_in_release_0_2(now)):
                yield f"{name}: {version} → {now}"


@cache
def package_version(name: str) -> str:
    return metadata.version(name)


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
