"""What a header says of a table's columns.

Every layout is one shape: key columns say where a row belongs, and each value column may add a
measure, a population, an age or a year of its own. A long table has measures across, an HMD file
has sexes, and a matrix has years or ages.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jaxlc.common.errors import listing
from jaxlc.readers.cells.vocabulary import NAMES, key
from jaxlc.readers.options import advice

ROW_NUMBER = "(row number)"  # heads a DataFrame's default index

Rows = Sequence[Sequence[Any]]


class ValueColumn(NamedTuple):
    position: int
    measure: str | None = None
    parts: tuple[str, ...] = ()  # of the label of its population
    labels: Mapping[str, Any] = {}  # its "age" or "year" as written, if those run across


@dataclass
class Header:
    row: int  # the last of its rows
    names: list[Any]  # a column's cells in the rows of the header are joined
    keys: dict[str, int]  # the columns of "age" and "year", if they run down
    values: list[ValueColumn] = field(default_factory=list)
    confirmed: bool = False  # a row below has a readable age and year
    fault: str = ""  # why the table cannot be read, although this is its header
    depth: int = 1  # in rows
    remarks: dict[int, str] = field(default_factory=dict)  # by column, such as a unit under a name
    made: range = range(0)  # the columns that were made from headings between the rows
    doubtful: bool = False  # a title could look like this

    def heading(self, position: int) -> str:
        return f"{self.names[position]} {self.remarks.get(position, '')}".strip()

    def name(self, position: int) -> str:
        """How a message, and so an option, names a column."""
        name = self.names[position] if position < len(self.names) else ""
        alone = name != "" and self.names.count(name) == 1
        return " ".join(str(name).split()) if alone else f"column {position + 1}"

    def place(self, position: int) -> str:
        name = self.name(position)
        return name if name == f"column {position + 1}" else f"column {name!r}"

    def one_of(self, role: str, positions: Sequence[int]) -> int | None:
        if len(positions) > 1:
            rivals = listing(f"{self.names[i]!r} (column {i + 1})" for i in positions)
            self.fault = (
                f"more than one column could hold the {role}: {rivals}. "
                f"Pick one, as in {advice(f'{role}_column', self.name(positions[0]))}."
            )
        return positions[0] if positions else None

    def by_name(self, role: str, among: Sequence[int]) -> list[int]:
        """The columns with the most preferred of a role's whole names."""
        keys = {i: key(str(self.names[i]).rpartition(": ")[2]) for i in among}
        best = next((name for name in NAMES[role] if name in keys.values()), None)
        return [position for position in among if keys[position] == best]


def column_named(name: str, names: Sequence[Any]) -> int | None:
    """The position of a column that the user named, in any letter case.

    A column with no name of its own is "column 3".
    """
    for same in (str, key):
        for position, candidate in enumerate(names):
            if same(candidate) == same(name) and same(name):
                return position
    for position, candidate in enumerate(names):
        if key(name) == f"column{position + 1}" and (candidate == "" or names.count(candidate) > 1):
            return position
    return None
