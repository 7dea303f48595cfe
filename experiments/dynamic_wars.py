"""The dynamic model through wars, with no year left out, at default settings."""

import time
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

import jaxlc
from experiments import common

_AGES = (0, 99)
CASES = (
    ("FRATNP", (1901, 1950), _AGES),
    ("ITA", (1921, 1970), _AGES),
    ("GBRTENW", (1960, 2016), _AGES),
    ("GBRTENW", (1900, 2016), _AGES),
    ("NLD", None, None),
)


def measure(
    folder: Path, code: str, years: tuple[int, int] | None, ages: tuple[int, int] | None
) -> pd.DataFrame:
    """Convergence, the years taken as shocks, and life expectancy at 65 twenty years on."""
    data, began = common.read_country(folder, code, years=years, ages=ages), time.process_time()
    fit = jaxlc.fit(data, "dynamic", progress=False)
    row = {
        "Table": f"{code} {data.years[0]}-{data.years[-1]}",
        "Converged": fit.converged,
        "Sweeps a chain": fit.posterior.sizes["draw"] * int(fit.extras["thinning"]),
        "CPU minutes": (time.process_time() - began) / 60,
        "Shock years": int(((fit.posterior["shock"] > 0).mean(("chain", "draw")) > 0.5).sum()),
    }
    lives = fit.forecast(20, draws=4000).life_expectancy(65).isel(year=-1).median("draw")
    return pd.DataFrame([row | lives.to_series().add_prefix("e65, ").to_dict()])


def main(argv: Sequence[str] | None = None) -> None:
    args = common.parser(__doc__).parse_args(argv)
    warnings.simplefilter("ignore")  # the table says what did not converge
    rows = [
        common.cached_table(args.output / "dynamic_wars", case, partial(measure, args.data, *case))
        for case in common.progress(CASES, "Wars")
    ]
    print(common.markdown(pd.concat(rows), ".2f"))


if __name__ == "__main__":
    main()
