"""Tables that read well in a terminal and as Markdown."""

import html
from collections.abc import Sequence


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Aligned columns. A bar in a user's name stays text."""
    cells = [[str(cell).replace("|", r"\|") for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def html_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """The same for a page or a notebook. Every cell is text."""

    def row(cells: Sequence[object], tag: str) -> str:
        return (
            "<tr>" + "".join(f"<{tag}>{html.escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"
        )

    return f"<table>{row(header, 'th')}{''.join(row(each, 'td') for each in rows)}</table>"
