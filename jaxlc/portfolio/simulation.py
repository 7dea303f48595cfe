"""A made-up pension scheme, for examples and benchmarks. No real person is described here.

Write one of 2,000 members with `python -m jaxlc.portfolio.simulation 2000 > scheme.csv`.
"""

import argparse
import sys

import numpy as np
import pandas as pd

TITLE = "# A simulated scheme: no member is real. Written by: python -m jaxlc.portfolio.simulation"


def simulate(count: int, seed: int = 0, youngest: int = 45) -> pd.DataFrame:
    """Pensioners and deferred members, each with an age, a spouse and a loading of their own."""
    # Unlike default_rng, RandomState gives the same stream in every version of NumPy.
    rng = np.random.RandomState(seed)
    male = rng.rand(count) < 0.55
    age = youngest + 5 + (95 - youngest) * rng.beta(1.6, 2.4, count)
    gap = np.where(male, -2.5, 2.5) + 4 * rng.standard_normal(count)
    wealth = rng.standard_normal(count)
    return pd.DataFrame(
        {
            "id": [f"{number:07d}" for number in range(1, count + 1)],
            "sex": np.where(male, "M", "F"),
            "age": age.round(2),
            "amount": (9000 * np.exp(0.8 * wealth)).round(2),
            "start_age": 65,
            "escalation": rng.choice([0, 0.02], count),
            "frequency": 12,
            "spouse_share": np.where(rng.rand(count) < 0.7, 0.5, 0),
            "spouse_age": np.maximum(age + gap, youngest).round(2),
            "sum_assured": np.where(age < 65, 10_000, 0),
            "loading": np.exp(0.08 * rng.standard_normal(count) - 0.1 * wealth).round(4),
        }
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Print a simulated pension scheme as CSV.")
    parser.add_argument("members", type=int, nargs="?", default=2000)
    members = simulate(parser.parse_args().members)
    sys.stdout.write(TITLE + "\n" + members.to_csv(index=False, lineterminator="\n"))
