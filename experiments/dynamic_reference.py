"""What reference populations add: Iceland beside Norway and Sweden, and a book beside its country.

The book is simulated. Its true rates are those of Dutch men times 0.8, with a gap that wanders.
"""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import jaxlc
from experiments import common

_HORIZON = 7
_BOOKS = 4
_BOOK_AGES, _BOOK_YEARS, _BOOK_ORIGIN = (60, 89), (1997, 2019), 2009
_LIVES = 20_000
_SHORT = {"chains": 2, "draws": 300}


def iceland(folder: Path, with_reference: bool) -> pd.DataFrame:
    """Scores on 2013-2019 of a fit to 1998-2012. The reference's years start in 1985."""
    data = jaxlc.read(folder / "other" / "iceland.csv", ages=(0, 99), years=(1998, 2019))
    paths = [common.country_path(folder, code) for code in ("NOR", "SWE")]
    reference = jaxlc.read(*paths, ages=(0, 99), years=(1985, 2019)) if with_reference else None
    rows = jaxlc.backtest(data, "dynamic", horizon=_HORIZON, reference=reference, progress=False)
    rates, lives = (
        jaxlc.mean_scores(rows).loc[name].iloc[0] for name in ("log_rate", "life_expectancy")
    )
    row = {"95% cover": rates["coverage_95"], "CRPS": rates["crps"]}
    row |= {"e0 CRPS": lives["crps"], "e0 error": lives["absolute_error"]}
    return pd.DataFrame([row | {"Converged": rates["converged"]}])


def book(folder: Path, number: int, with_reference: bool) -> pd.DataFrame:
    """The forecast of one simulated book against its true log rates, over ten years."""
    country = common.read_country(folder, "NLD", ages=_BOOK_AGES, years=(1975, 2019))
    men, rng = country.select(populations="Male", years=_BOOK_YEARS), np.random.default_rng(number)
    gap = np.log(0.8) + np.cumsum(rng.normal(0, 0.005, len(men.years)))
    truth = np.log(men.deaths / men.exposures) + gap
    exposures = _LIVES * men.exposures / men.exposures.sum(axis=1, keepdims=True)
    labels = {"ages": men.ages, "years": men.years, "populations": ["Book Male"]}
    data = jaxlc.MortalityData(rng.poisson(exposures * np.exp(truth)), exposures, **labels)

    past = {"years": (None, _BOOK_ORIGIN)}
    reference = country.select(**past) if with_reference else None
    fit = jaxlc.fit(data.select(**past), "dynamic", reference=reference, progress=False, **_SHORT)
    forecast = fit.forecast(_BOOK_YEARS[1] - _BOOK_ORIGIN)
    lower, median, upper = np.quantile(forecast.log_rates, [0.025, 0.5, 0.975], axis=0)
    truth = truth[..., -forecast.horizon :]
    row = {
        "95% cover": np.mean((lower <= truth) & (truth <= upper)),
        "Width": np.mean(upper - lower),
    }
    return pd.DataFrame([row | {"Error": np.abs(median - truth).mean()}])


def main(argv: Sequence[str] | None = None) -> None:
    args = common.parser(__doc__).parse_args(argv)
    warnings.simplefilter("ignore")  # the books' chains are short; Iceland's table says the rest
    kept = partial(common.cached_table, args.output / "dynamic_reference")
    names = {False: "alone", True: "with the reference"}
    rows = {n: kept(["Iceland", n], partial(iceland, args.data, used)) for used, n in names.items()}
    print(common.markdown(pd.concat(rows, names=["Iceland"]).droplevel(1), ".3f"), end="\n\n")
    rows = {
        name: pd.concat(
            kept(["book", i, name], partial(book, args.data, i, used)) for i in range(_BOOKS)
        ).mean()
        for used, name in names.items()
    }
    print(common.markdown(pd.DataFrame(rows).T.rename_axis("Simulated book"), ".3f"))


if __name__ == "__main__":
    main()
