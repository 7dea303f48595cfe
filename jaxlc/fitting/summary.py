"""Tables that describe a posterior: parameters, convergence and inclusion probabilities."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from jaxlc.common.intervals import interval
from jaxlc.mcmc.diagnostics import ESS_LIMIT, RHAT_LIMIT, Diagnostics
from jaxlc.models.family import TERMS


def diagnostics_table(found: Mapping[str, Diagnostics]) -> pd.DataFrame:
    """The worst R-hat and effective sample sizes of each variable."""
    rows = [
        (
            np.fmax.reduce(values.rhat, axis=None),
            np.fmin.reduce(values.ess_bulk, axis=None),
            np.fmin.reduce(values.ess_tail, axis=None),
            values.converged,
        )
        for values in found.values()
    ]
    index = pd.Index(list(found), name="variable")
    table = pd.DataFrame(rows, index, [*Diagnostics._fields, "converged"])
    return table.astype(dict.fromkeys(Diagnostics._fields, float) | {"converged": bool})


def convergence_failures(table: pd.DataFrame) -> list[str]:
    """A sentence for each limit that a table of diagnostics misses."""
    failures = []
    if (table["rhat"] >= RHAT_LIMIT).any():
        name = table["rhat"].idxmax()
        failures.append(
            f"R-hat is {table.at[name, 'rhat']:.3f} for {name}; it should be below {RHAT_LIMIT}."
        )
    for column, kind in (("ess_bulk", "bulk"), ("ess_tail", "tail")):
        if (table[column] < ESS_LIMIT).any():
            failures.append(
                f"The {kind} effective sample size is {int(table[column].min())} for "
                f"{table[column].idxmin()}; it should be at least {ESS_LIMIT}."
            )
    return failures


def summary_table(
    posterior: xr.Dataset, found: Mapping[str, Diagnostics], level: float
) -> pd.DataFrame:
    """A row for each parameter, labelled as in `alpha[Female, 65]`."""
    labels, blocks = [], []
    for name, variable in posterior.data_vars.items():
        variable = variable.transpose("chain", "draw", ...)
        cells = product(*(variable[dim].values for dim in variable.dims[2:]))
        labels += [f"{name}[{', '.join(map(str, cell))}]" if cell else name for cell in cells]
        draws = variable.values.reshape(variable.shape[0] * variable.shape[1], -1)
        block = np.full((6, draws.shape[1]), np.nan)
        block[:3] = interval(draws, level, "hdi")
        if len(draws) == 1:
            block[1:3] = np.nan
        if name in found:
            block[3:] = np.reshape(found[str(name)], (3, -1))
        blocks.append(block.T)
    columns = ["median", "lower", "upper", *Diagnostics._fields]
    return pd.DataFrame(np.concatenate(blocks), pd.Index(labels, name="parameter"), columns)


def inclusion_table(extras: xr.Dataset) -> pd.DataFrame:
    """Posterior and prior inclusion probabilities, or no rows if the model selects nothing."""
    columns = [*TERMS, *(f"prior_{term}" for term in TERMS)]
    if "inclusion" not in extras:
        return pd.DataFrame(index=pd.Index([], name="population"), columns=columns, dtype=float)
    both = [
        extras[name].transpose("population", "term") for name in ("inclusion", "prior_inclusion")
    ]
    index = pd.Index(extras["population"].values.tolist(), name="population")
    return pd.DataFrame(np.hstack(both), index, columns)
