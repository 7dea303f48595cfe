"""The general model, in the form of Villegas, Kaishev and Millossovich (2018)."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxlc.common import arguments
from jaxlc.common.errors import DataError
from jaxlc.data import MortalityData
from jaxlc.models.catalogue import LINKS, Specification

Floats = NDArray[np.float64]
AgeFunction = str | Sequence[float] | Callable[[Floats], ArrayLike]

FREE = "free"
POLYNOMIALS: dict[str, Callable[[Floats], Floats]] = {
    "constant": np.ones_like,
    "linear": lambda x: x - x.mean(),
    "quadratic": lambda x: (x - x.mean()) ** 2 - x.var(),
}


@dataclass(frozen=True)
class GAPC(Specification):
    """An age-period-cohort model of your own, to pass to `jaxlc.fit` in place of a name.

    link(rate[x, t]) = alpha[x] + sum_j beta_j[x] kappa_j[t] + beta_cohort[x] gamma[t - x]

    Each beta is an age function: "free" to estimate it; "constant", "linear" or "quadratic" for
    1, u or u^2 - mean(u^2), where u = x - mean(x); a number for each age; or a function of the
    array of ages. A fit keeps a function's values, so its file holds no code. The constraints that
    identify the parameters are found from the model itself.

    Attributes:
        period: The age function of each period index.
        cohort: The age function of the cohort effect, or None for no cohort effect.
        alpha: Whether each age has a level of its own.
        link: "log" for Poisson deaths, or "logit" for binomial deaths.
        cohort_trend: False keeps a linear trend out of gamma, even where that costs likelihood.
        name: What tables of results call the model.
    """

    period: Sequence[AgeFunction] = (FREE,)
    cohort: AgeFunction | None = None
    alpha: bool = True
    link: str = "log"
    cohort_trend: bool = True
    name: str | None = None

    def __post_init__(self) -> None:
        period = [self.period] if _is_one(self.period) else self.period
        if not isinstance(period, Sequence | np.ndarray):
            raise DataError(
                f"period must be a list of age functions, such as ['constant', 'linear'], "
                f"not {period!r}."
            )
        object.__setattr__(self, "period", tuple(map(_checked, period)))
        if self.cohort is not None:
            object.__setattr__(self, "cohort", _checked(self.cohort))
        elif not self.period:
            raise DataError("A model needs a period term or a cohort term.")
        arguments.one_of("link", self.link, LINKS)
        for name in ("alpha", "cohort_trend"):
            check_switch(name, getattr(self, name))
        if not isinstance(self.name, str | None):
            raise DataError(f"name must be text, not {self.name!r}.")

    def __str__(self) -> str:
        return self.name or repr(self)

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> "GAPC":
        """The model that a fit's options describe."""
        return cls(**{f.name: options[f.name] for f in fields(cls) if f.name in options})

    def options(self, data: MortalityData | None = None) -> dict[str, Any]:
        """The options of the model "gapc". Given the data, functions become their values."""
        model = self if data is None else self._with_values(middle_ages(data))
        return {field.name: getattr(model, field.name) for field in fields(model)}

    def _with_values(self, ages: Floats) -> "GAPC":
        def plain(function: Any) -> Any:
            return values_of(function, ages) if callable(function) else function

        return replace(self, period=[plain(f) for f in self.period], cohort=plain(self.cohort))


def middle_ages(data: MortalityData) -> Floats:
    """The x of each row: its age, the middle of its group's ages, or an open group's first age."""
    return data.ages + np.where(np.isfinite(data.age_widths), data.age_widths - 1, 0) / 2


def values_of(function: AgeFunction, ages: Floats) -> Floats | None:
    """An age function at these ages, or None if it is free."""
    if isinstance(function, str):
        return None if function == FREE else POLYNOMIALS[function](ages)
    given = function(ages.copy()) if callable(function) else function
    values = _numbers(given)
    if values is not None and values.ndim == 0:
        values = np.full(ages.shape, values)
    if values is None or values.shape != ages.shape:
        found = f"{values.size} numbers" if values is not None else "something else"
        raise DataError(
            f"An age function must give a finite number for each of the {len(ages)} ages, and "
            f"one gives {found}."
        )
    return values


def check_switch(name: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise DataError(f"{name} must be True or False, not {value!r}.")
    return value


def _is_one(period: object) -> bool:
    return isinstance(period, str) or callable(period)


def _checked(function: Any) -> AgeFunction:
    if isinstance(function, str):
        return arguments.one_of("age function", function, (FREE, *POLYNOMIALS))
    if callable(function):
        return function
    values = _numbers(function)
    if values is None or values.ndim != 1:
        raise DataError(
            f"An age function is one of {', '.join(map(repr, (FREE, *POLYNOMIALS)))}, a finite "
            f"number for each age, or a function of the ages; not {function!r}."
        )
    return tuple(values.tolist())


def _numbers(given: Any) -> Floats | None:
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        return None
    return values if np.isfinite(values).all() else None
