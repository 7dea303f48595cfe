"""The names of the models. This module imports nothing, so that `--help` can list them."""

TWO_STAGE = ("lee-carter", "poisson-lc", "li-lee")
BAYESIAN = ("czado", "plnlc", "antonio", "bplnlcrm")
DYNAMIC = ("dynamic",)
MODELS = TWO_STAGE + BAYESIAN + DYNAMIC
DEFAULT_MODEL = "bplnlcrm"

WITH_SPECIFIC_FACTOR = ("li-lee", "antonio", "bplnlcrm")
"""The models that add each population's own factor to a common one."""

FAMILIES = {
    **dict.fromkeys(TWO_STAGE, "two_stage"),
    **dict.fromkeys(BAYESIAN, "bplnlcrm"),
    **dict.fromkeys(DYNAMIC, "dynamic"),
}
"""For each model, the module of `jaxlc.fitting` that fits it."""

JUMP_OFFS = ("fitted", "observed")
