"""From a members' file and a forecast's rates to a `Valuation`."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxlc.actuarial.cash_flows import Floats
from jaxlc.actuarial.observed import closing_note, stops_before_old_age
from jaxlc.common.arguments import MAX_SEED, whole_number
from jaxlc.common.errors import DataWarning
from jaxlc.portfolio.cohorts import Basis
from jaxlc.portfolio.interest import read_interest
from jaxlc.portfolio.luck import with_luck
from jaxlc.portfolio.reading import read_members
from jaxlc.portfolio.result import Valuation
from jaxlc.portfolio.scheme import Scheme, progress_bar


def value(
    basis: Basis,
    members: object,
    interest: object,
    *,
    luck: bool = False,
    seed: int = 0,
    progress: bool = True,
    notes: Iterable[str] = (),
    **reading: Any,
) -> Valuation:
    """Read the members and value them. `reading` holds the options of `read_members`."""
    seed = whole_number("seed", seed, 0, MAX_SEED)
    return value_scheme(prepare(basis, members, interest, progress, **reading), luck, seed, notes)


def prepare(
    basis: Basis, members: object, interest: object, progress: bool, **reading: Any
) -> Scheme:
    """Read and check the inputs, and warn if the data cannot bear a valuation."""
    curve = read_interest(interest)
    scheme = Scheme(basis, read_members(members, basis.data, **reading), curve, progress)
    for doubt in doubts(scheme):
        warnings.warn(doubt, DataWarning, stacklevel=4)
    return scheme


def doubts(scheme: Scheme) -> list[str]:
    """Why the values should not be relied on, judged at each population's youngest and mean age."""
    basis, data = scheme.basis, scheme.basis.data
    found = [closing_note(data)] * stops_before_old_age(data)
    for population, ages in scheme.ages.items():
        reasons = (basis.reason_to_withhold(population, x) for x in (ages[0], int(np.mean(ages))))
        if reason := next(filter(None, reasons), ""):
            label = data.populations[population]
            found.append(f"Do not rely on the values of members in {label}: {reason}.")
    return found


def value_scheme(scheme: Scheme, luck: bool, seed: int, notes: Iterable[str] = ()) -> Valuation:
    members, paths = scheme.members, scheme.cohorts(scheme.basis)
    scheme.make_ready(paths)
    lives = scheme.lives
    with progress_bar("Valuing on each path", paths.draws, "path", scheme.progress) as bar:
        flows, total = scheme.run(paths, bar.update)
    years = int(np.flatnonzero(flows.any(axis=0)).max(initial=0)) + 1
    coords = {"draw": np.arange(len(total)), "year": scheme.years[:years]}
    lucky = None
    if luck:
        drawn = with_luck(members, lives, scheme.discount, paths, scheme.best, total, seed)
        lucky = by_draw("with_luck", drawn)
    best = float(members.count @ lives.value)
    return Valuation(
        total=by_draw("total", total),
        cash_flows=xr.DataArray(flows[:, :years], coords, tuple(coords), name="cash_flows"),
        with_luck=lucky,
        luck_sd=float(np.sqrt(members.count @ lives.variance)),
        best_estimate=best,
        duration=float(members.count @ lives.timed / best) if best else 0.0,
        members=_member_table(scheme),
        interest=str(scheme.curve),
        notes=tuple(dict.fromkeys((*doubts(scheme), *members.notes, *notes))),
    )


def by_draw(name: str, values: Floats) -> xr.DataArray:
    return xr.DataArray(values, {"draw": np.arange(len(values))}, ("draw",), name=name)


def _member_table(scheme: Scheme) -> pd.DataFrame:
    members, lives = scheme.members, scheme.lives
    results = {
        "population": np.array(scheme.basis.data.populations, dtype=object)[members.population],
        "age": members.age,
        "count": members.count,
        "amount": members.benefits.amount,
        "value": members.count * lives.value,
        "duration": lives.timed / np.where(lives.value > 0, lives.value, np.nan),
    }
    labels = members.labels.rename(columns={name: f"{name} (file)" for name in results})
    return labels.assign(**results)
