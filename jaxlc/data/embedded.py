"""The example that ships with the package."""

from pathlib import Path

import numpy as np

from jaxlc.data.mortality_data import MortalityData

SIMULATED_NOTE = "These data are simulated. They describe no real population."


def example_path() -> Path:
    """The CSV file that holds the simulated example."""
    here = Path(__file__).resolve().parent
    packaged = here / "simulated.csv"
    return packaged if packaged.exists() else here.parents[1] / "data" / "simulated.csv"


def example() -> MortalityData:
    """Simulated deaths and exposures: Female and Male, ages 0-99, years 1980-2019."""
    table = np.loadtxt(example_path(), delimiter=",", skiprows=2, usecols=(1, 2, 3, 4))
    ages, years = np.unique(table[:, 0]), np.unique(table[:, 1])
    deaths, exposures = table[:, 2:].T.reshape(2, -1, len(ages), len(years))
    return MortalityData(
        deaths,
        exposures,
        ages=ages,
        years=years,
        populations=("Female", "Male"),
        notes=[SIMULATED_NOTE],
    )
