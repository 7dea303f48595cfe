"""What a saved fit must go on giving. Running this file records it for the installed jaxlc.

python -m tests.support.pinned FOLDER
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

import jaxlc
from tests.support import surface

FIXTURES = Path(__file__).parents[1] / "fixtures"
MODELS = "lee-carter poisson-lc li-lee czado plnlc antonio bplnlcrm dynamic".split()
COMMANDS = "demo run forecast data backtest download".split()


def results(fit):
    """A 40-year forecast, and what follows from it."""
    forecast = fit.forecast(40, draws=8, seed=3)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jaxlc.DataWarning)
        found = {
            "log_rates": forecast.log_rates[:, :, ::3],
            "from_observed": fit.forecast(40, "observed", 8, 3).log_rates[:2, :, ::3],
            "expectancy": forecast.life_expectancy(75),
            "annuity": forecast.annuity(75, 0.03),
            "fitted": fit.fitted()["median"],
            **forecast.indices,
        }
    return {name: values.values.astype(np.float32) for name, values in found.items()}


def record(folder):
    names = {name: surface.parameters(each) for name, each in surface.public_objects().items()}
    entries = names | {f"jaxlc {command}": surface.flags(command) for command in COMMANDS}
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items()]
    (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    arrays = {
        f"{model}/{name}": values
        for model in MODELS
        for name, values in results(jaxlc.load(FIXTURES / f"format-1-{model}.nc")).items()
    }
    np.savez_compressed(folder / "forecasts.npz", **arrays)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
