"""The tables of docs/findings.md and the READMEs, made from the published results.

`python -m benchmarks.findings` writes each between `<!-- table: NAME -->` and `<!-- end -->`.
"""

import re
from pathlib import Path

from tabulate import tabulate

from benchmarks.findings import claims, measures, methods, models
from benchmarks.findings.experiments import ROOT

PAGES = (ROOT / "README.md", ROOT / "docs" / "findings.md", ROOT / "results" / "README.md")

_TABLES = claims.TABLES | measures.TABLES | methods.TABLES | models.TABLES
_MARKED = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)", re.S)


def refreshed(page: Path) -> str:
    return _MARKED.sub(lambda m: f"{m[1]}{_markdown(m[2])}\n{m[3]}", page.read_text("utf-8"))


def _markdown(name: str) -> str:
    return tabulate(_TABLES[name](), "keys", tablefmt="github", disable_numparse=True)
