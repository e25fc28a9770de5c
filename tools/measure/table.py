"""Plain-text tables."""

from collections.abc import Sequence

Grid = dict[tuple[str, str], float | None]  # by row, then column


def show(value: float | None, pattern: str = ",") -> str:
    return "-" if value is None else format(value, pattern)


def render(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the heading, and the first column is aligned to the left."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
