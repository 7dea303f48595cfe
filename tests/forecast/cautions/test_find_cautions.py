import re
from dataclasses import replace

import numpy as np
import pytest

import jaxlc
from jaxlc.cli import main
from jaxlc.forecast.cautions import find_cautions
from jaxlc.models.catalogue import MODELS
from jaxlc.models.family import Settings
from tests.support.pinned import FIXTURES
from tests.support.trends import cautions, grouped, table


def as_model(data, model, jump_off="fitted", **options):
    """The cautions that `model` would get, were its fitted rates those of Poisson Lee-Carter."""
    fit = jaxlc.fit(data, "poisson-lc")
    settings = Settings(model, jaxlc.Priors(), options=options)
    return find_cautions(data, settings, fit.paths(1), fit.observations(1), jump_off)


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("format-1-*.nc")), ids=lambda p: p.stem)
def test_only_a_calibrated_model_escapes_the_caution_on_intervals(path):
    fit = jaxlc.load(path)
    found = fit.forecast(3, draws=5).cautions
    assert list(found) == ([] if fit.model == "dynamic" else ["narrow-intervals"])


def test_the_intervals_evidence_is_the_models_own_at_its_jump_off():
    assert "65%" in cautions(table(), "lee-carter")["narrow-intervals"]
    assert "73%" in cautions(table(), "lee-carter", "observed")["narrow-intervals"]


def test_a_model_with_shocks_is_cautioned_only_if_made_to_start_from_one():
    data = table(lambda age, year: 0.2 * (year == 2019))
    assert "shock" not in as_model(data, "dynamic")
    assert "--jump-off fitted" in as_model(data, "dynamic", "observed")["shock"]


def test_the_cohort_advice_is_never_what_was_just_done():
    data = table(lambda age, year: 0.08 * np.sin(year - age))
    assert "--cohort-effects" in as_model(data, "dynamic", cohort_effects=False)["cohort"]
    for model in MODELS:
        advised = re.search(r"--model (\w+)", as_model(data, model)["cohort"])[1]
        assert advised != model
        assert MODELS[advised].cohort


def test_the_cohort_advice_leaves_out_the_groups_that_mix_cohorts():
    data = table(lambda age, year: 0.08 * np.sin(year - age))
    opened = replace(data, age_widths=[*[1] * 89, np.inf])
    assert as_model(opened, "bplnlcrm")["cohort"].endswith("--model dynamic.")
    assert as_model(opened, "dynamic")["cohort"].endswith("--model apc --ages 0-88.")
    assert "cohort" not in cautions(opened.select(ages=(0, 88)), "apc")


def test_cautions_do_not_depend_on_the_simulation():
    fit = jaxlc.fit(table(lambda age, year: 0.08 * np.sin(year - age)), "lee-carter")
    assert fit.forecast(1, draws=1).cautions == fit.forecast(30, draws=50, seed=3).cautions


@pytest.mark.filterwarnings("ignore::jaxlc.ConvergenceWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("shape", ["three years", "two ages", "periods", "holes", "few deaths"])
def test_odd_tables_get_no_false_caution(shape):
    data = table(people=500 if shape == "few deaths" else 2e5)
    holes = np.random.default_rng(0).random(data.shape) < 0.3
    holes[0, :, -12:] = holes[1, :20] = True
    axes = {"ages": data.ages, "years": data.years}
    data = {
        "three years": data.select(years=(2017, 2019)),
        "two ages": data.select(ages=(70, 71)),
        "periods": grouped(data, 10, 5),
        "holes": jaxlc.MortalityData(np.where(holes, np.nan, data.deaths), data.exposures, **axes),
    }.get(shape, data)
    assert list(cautions(data)) == ["narrow-intervals"]


@pytest.mark.slow
def test_all_the_dutch_years_are_warned_of_and_the_advice_works(real_data, tmp_path, capsys):
    run = ["run", str(real_data / "hmd/NLD"), "--model=poisson-lc", "--forecast-draws=20"]
    assert main([*run, f"--out={tmp_path}"]) == 0
    out, err = capsys.readouterr()
    assert "caution" not in out
    assert all(f"caution: [{kind}]" in err for kind in ("long-span", "shock", "jump-off"))
    assert "1918" in err
    years = re.search(r"--years (\d+-2019)", err)[1]
    assert main([*run, f"--years={years}", f"--out={tmp_path}"]) == 0
    assert not re.search(r"\[(long-span|shock|jump-off)\]", capsys.readouterr().err)
