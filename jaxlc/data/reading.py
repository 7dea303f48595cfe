"""Read HMD folders."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxlc.data.mortality_data import MortalityData


def read(
    *inputs: Any, ages: Any = None, years: Any = None, populations: Any = None
) -> MortalityData:
    """Read one HMD folder."""
    cubes = []
    for item in ("Deaths", "Exposures"):
        rows = [
            line.split() for line in (Path(inputs[0]) / f"{item}_1x1.txt").read_text().splitlines()
        ]
        rows = [row for row in rows if len(row) == 5 and row[0].isdigit()]
        values = np.array([[np.nan if v == "." else float(v) for v in r[2:4]] for r in rows])
        cubes.append(values.reshape(-1, 111, 2).T)
    return MortalityData(
        cubes[0],
        cubes[1],
        ages=range(111),
        years=sorted({int(r[0]) for r in rows}),
        populations=["Female", "Male"],
        age_widths=[1] * 110 + [np.inf],
    ).select(ages=ages, years=years, populations=populations)
