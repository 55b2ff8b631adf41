"""Filling the cache with the DIMACS graphs that cannot be constructed."""

import hashlib
import http.client
import time
import urllib.parse
import urllib.request
from pathlib import Path

from stqpbench.core.arrays import Bools
from stqpbench.core.errors import InputError, warn
from stqpbench.core.files import write_atomically
from stqpbench.instances.catalogue import Benchmark, benchmarks
from stqpbench.instances.families import dimacs
from stqpbench.instances.families.constructions import CONSTRUCTIONS
from stqpbench.instances.readers.content import unpacked
from stqpbench.instances.writers import dimacs_text

TIMEOUT_S = 30.0
_MAX_BYTES = 5 * 10**6  # the largest file has 180 kB
_MIRROR_EXTENSIONS = (".clq.b", ".clq", ".clq.gz", ".co")


def wanted(names: tuple[str, ...]) -> list[Benchmark]:
    """The named graphs, or all that need fetching."""
    plain = [name.strip().casefold().removeprefix("dimacs:") for name in names]
    if not plain or "paper-dimacs" in plain:
        return [each for each in benchmarks().values() if each.name not in CONSTRUCTIONS]
    return list(dict.fromkeys(map(dimacs.benchmark_named, plain)))


def check_origin(origin: str) -> None:
    if not _is_url(origin) and not _folder(origin).is_dir():
        raise InputError(f"--from {origin}: neither a folder nor an http(s) address")


def fetch(benchmark: Benchmark, origin: str | None = None) -> Path:
    """Cache a checked copy from a folder, a mirror, or else the catalogue's addresses."""
    if origin is None:
        adjacency = _first_good(benchmark, {d.url: d.sha256 for d in benchmark.downloads})
    elif _is_url(origin):
        stem = f"{origin.rstrip('/')}/{benchmark.name}"
        adjacency = _first_good(benchmark, dict.fromkeys(stem + e for e in _MIRROR_EXTENSIONS))
    elif (found := dimacs.find_in(_folder(origin), benchmark)) is not None:
        adjacency = found
    else:
        raise InputError(f"no copy of {benchmark.name} in or under {origin}")
    path = dimacs.cache_folder() / f"{benchmark.name}.clq"
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, dimacs_text(adjacency))
    return path


def _is_url(origin: str) -> bool:
    return origin.lower().startswith(("http://", "https://"))


def _folder(origin: str) -> Path:
    if origin.startswith("file://"):
        return Path(urllib.parse.unquote(origin.removeprefix("file://")))
    return Path(origin)


def _first_good(benchmark: Benchmark, checksums: dict[str, str | None]) -> Bools:
    failures = []
    for url, checksum in checksums.items():
        try:
            content = _download(url)
            adjacency = dimacs.verified(unpacked(content), benchmark, url)
        except (OSError, ValueError, http.client.HTTPException) as error:
            failures.append(f"\n  {url}: {getattr(error, 'reason', error)}")
            continue
        if checksum not in (None, hashlib.sha256(content).hexdigest()):
            warn(f"{url} is not the catalogue's file, but it holds the same graph")
        return adjacency
    raise InputError(f"could not fetch {benchmark.name}:{''.join(failures)}")


def _download(url: str) -> bytes:
    deadline = time.monotonic() + 2 * TIMEOUT_S  # the timeout alone lets a trickle go on for ever
    content = bytearray()
    with urllib.request.urlopen(url, timeout=TIMEOUT_S) as response:
        while chunk := response.read1(2**16):
            content += chunk
            if len(content) > _MAX_BYTES:
                raise InputError("the file is far larger than the graph")
            if time.monotonic() > deadline:
                raise TimeoutError("timed out")
    return bytes(content)
