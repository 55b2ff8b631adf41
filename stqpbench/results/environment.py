"""The machine and software that produced some runs. It holds no host name and no path."""

import platform
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Self

import psutil

from stqpbench import __version__
from stqpbench.common.machine import available_cores, cpu_model
from stqpbench.milp.backends.scip import version_in_release_0_2
from stqpbench.solving.record import digest

_PACKAGES = ("numpy", "scipy", "pulp", "cvxpy", "scs", "numba")
_version = cache(metadata.version)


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
                **{name: _version(name) for name in _PACKAGES},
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
