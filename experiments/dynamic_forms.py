"""What each part of the dynamic model earns, by leaving out one at a time.

It is the pension backtest, on the countries on which the form was chosen, with short chains.
"""

import warnings
from collections.abc import Sequence

from experiments import backtest, common

_NONE = 1e-5
FORMS = {
    "the whole model": {},
    "no cohort effects": {"cohort_effects": False},
    "no lasting cohort effects": {"cohort_scale": (_NONE, _NONE, 0.01)},
    "no local slopes": {"slope_scale": (_NONE,) * 4},
    "random-walk index only": {"structure_weights": (0, 1, 0)},
    "no shocks": {"shock_probabilities": (0, 0)},
}
_SHORT = {"model": "dynamic", "chains": 1, "draws": 250}


def main(argv: Sequence[str] | None = None) -> None:
    args = common.parser(__doc__).parse_args(argv)
    warnings.simplefilter("ignore")  # chains this short are not meant to converge
    known = {"lee-carter": {"model": "lee-carter"}} | {k: _SHORT | v for k, v in FORMS.items()}
    rows = backtest.run(args.data, args.output, "pension", list(known), backtest.CHOSEN_ON, known)
    table = backtest.summarise(rows).xs("fitted", level="Jump-off").loc[list(FORMS)]
    print(common.markdown(table[["95% cover", "CRPS ratio", "e error ratio"]], ".2f"))


if __name__ == "__main__":
    main()
