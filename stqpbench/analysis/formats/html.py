"""One page that needs no other file and no network."""

import base64
from collections.abc import Sequence

import jinja2

from stqpbench.analysis.document import Document, Table
from stqpbench.core.words import printable


def render(document: Document, plots: Sequence[tuple[str, bytes]], runs: Table) -> str:
    """`plots` are captions with SVG pictures. They follow the first section."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["printable"] = printable
    pictures = [(caption, base64.b64encode(svg).decode()) for caption, svg in plots]
    page = environment.get_template("page.html")
    return page.render(document=document, pictures=pictures, runs=runs)
