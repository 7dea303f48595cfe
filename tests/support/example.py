"""One small table of the simulated example, so that many tests share one compilation."""

from functools import cache

import jaxlc

SELECTION = {"ages": (60, 89), "years": (2000, 2019)}
DATA = jaxlc.example().select(**SELECTION)


@cache
def fitted(model="bplnlcrm"):
    return jaxlc.fit(DATA, model, progress=False)
