"""CSV in long form: one line for each cell of each table, with its unrounded value."""

import csv
import io
import math

from stqpbench.analysis.document import Document
from stqpbench.core.files import spreadsheet_text
from stqpbench.core.words import printable


def render(document: Document) -> str:
    output = io.StringIO()
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(("section", "table", "row", "column", "text", "value"))

    def write(*texts: str, value: float = math.nan) -> None:
        safe = (spreadsheet_text(printable(text)) for text in texts)
        writer.writerow((*safe, "" if math.isnan(value) else value))

    for section in document.sections:
        for paragraph in section.paragraphs:
            write(section.title, "", "", "note", paragraph)
        for table in section.tables:
            for label, *cells in table.rows:
                for column, cell in zip(table.columns[1:], cells, strict=True):
                    where = section.title, table.title, label.text, column.title
                    write(*where, cell.text, value=cell.value)
            for note in table.notes:
                write(section.title, table.title, "", "note", note)
    return output.getvalue()
