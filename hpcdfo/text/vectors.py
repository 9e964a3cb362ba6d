"""One list of numbers from a file: a row, a column, a named column of a table, or named values."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from hpcdfo.text.tables import Table, is_data, read_table

_KEYS = ("start", "lower", "upper", "step")


def read_vector(
    path: Path, key: str, name: str, size: int | None, others: Collection[str] = ()
) -> list[float]:
    """The values of `key` ("start", "lower"...) for the block `name`, of `size` entries if that is known.

    `others` are the names of the blocks that these values must not be taken from.
    """
    entries = [f"{name}[{i}]" for i in range(size or 1)]
    return read_table(path, lambda t: _vector(t, key, name, size, others), [key, name, *entries, *others])


def _vector(table: Table, key: str, name: str, size: int | None, others: Collection[str]) -> list[float]:
    if not (values := _by_name(table, key, name)):
        labels = [*table.header, *(row.cells[0] for row in table.rows)]
        if other := next((label for label in labels if re.sub(r"\[\d+\]$", "", label) in others), None):
            raise table.error(
                None, f"it has values of {other!r}, but none of {name!r}; add them by that name"
            )
        values = _by_position(table, size)
    if size is not None and len(values) != size:
        raise table.error(
            None, f"it holds {len(values)} number(s), and {name!r} has {size}; give one for each"
        )
    return values


def _entries(labels: Sequence[str], name: str) -> list[int]:
    """Where `name`, or else `name[0]`, `name[1]`..., stand among the labels."""
    places = {label: i for i, label in enumerate(labels)}
    found: list[int] = []
    while f"{name}[{len(found)}]" in places:
        found.append(places[f"{name}[{len(found)}]"])
    return found or [i for i, label in enumerate(labels) if label == name]


def _by_name(table: Table, key: str, name: str) -> list[float]:
    header, rows = table.header, table.rows
    keyed = [i for i, title in enumerate(header) if title.lower() == key][:1]
    if own := _entries([row.cells[0] for row in rows], name):
        if not keyed and len(own) > 1 and any(len(rows[i].cells) > 2 for i in own):
            raise table.error(
                rows[own[0]], f"there are several values for each name; head one column {key!r}"
            )
        return [value for i in own for value in table.numbers(rows[i], keyed or range(1, len(rows[i].cells)))]
    # Above a single row, "Start values" is a title.
    is_keyed = len(rows) > 1 or {title.lower() for title in header} <= {*_KEYS, "name", ""}
    columns = _entries(header, name) or keyed * is_keyed
    if not columns or len(header) < max(len(row.cells) for row in rows):
        return []
    if len(columns) > 1 and len(rows) > 1:
        raise table.error(None, f"it holds {len(rows)} points; keep one, or name it in `warm_start` of [run]")
    return [value for row in rows for value in table.numbers(row, columns)]


def _by_position(table: Table, size: int | None) -> list[float]:
    labels = [row.cells[0] for row in table.rows]
    labelled = not any(map(is_data, labels)) and all(labels)
    lists = [table.numbers(row, range(labelled, len(row.cells))) for row in table.rows]
    widths = {len(values) for values in lists}
    if len(lists) == 1 or widths == {1}:
        if labelled and len(lists) > 1 and size != len(lists):
            raise table.error(
                None, "none of its names is this block's; correct them, or give the block's `size`"
            )
        return [value for values in lists for value in values]
    numbered = widths == {2} and all(row[0] == lists[0][0] + i for i, row in enumerate(lists))
    if numbered and lists[0][0] in (0, 1) and (size == len(lists) or (size is None and table.header)):
        return [value for _, value in lists]
    if len(widths) == 1 and (size is None or labelled or len(table.header) in widths):
        raise table.error(
            None,
            f"it has {len(lists)} rows of {len(lists[0])} numbers; give one row or one column, head a column "
            "with the block's name, or drop the names and give `size` to have it read row by row",
        )
    return [value for values in lists for value in values]
