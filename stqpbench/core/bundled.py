"""Where the top-level `configs/` and `instances/` folders are, in a wheel or a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

CONFIGS = _ROOT / "configs"
INSTANCES = _ROOT / "instances"
