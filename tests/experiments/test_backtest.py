import numpy as np
import pandas as pd
import pytest

import jaxlc
from experiments import backtest, common
from jaxlc.models.catalogue import MODELS


def test_every_model_takes_part():
    labels = {label for each in backtest.TAKING_PART.values() for label in each}
    assert {backtest.MODELS[label]["model"] for label in labels} == set(MODELS) - {
        "gapc"
    }  # a user's own


def test_a_finished_part_is_not_computed_again(tmp_path):
    first = common.cached_table(tmp_path, ("a/b", 1), lambda: pd.DataFrame({"x": [0.5]}))
    assert common.cached_table(tmp_path, ("a/b", 1), None).equals(first)
    assert common.markdown(first, ".2f") == "| x |\n| --- |\n| 0.50 |"


def test_a_missing_country_says_how_to_get_it(tmp_path):
    with pytest.raises(SystemExit, match="jaxlc download AUS"):
        backtest.main([str(tmp_path), "--output", str(tmp_path)])


def test_prints_a_row_for_each_jump_off(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(
        common, "read_country", lambda *_, **__: jaxlc.example().select(ages=(58, 95))
    )
    words = ["--designs=standard", "--models=li-lee", "--countries=X"]
    backtest.main([str(tmp_path), f"--output={tmp_path}", *words])
    lines = capsys.readouterr().out.split("\n\n")[2].splitlines()
    assert len(lines) == 2 + 4
    assert lines[3].startswith("| lee-carter | observed |")
    assert lines[3].endswith("| 1.000 | 1.000 | 1.000 | 2/2 |")


@pytest.mark.slow
def test_lee_carter_reproduces_the_reference_scores(real_data, tmp_path):
    """The reference is from a separate implementation, from the fitted and the observed year."""
    table = backtest.summarise(backtest.run(real_data, tmp_path, "standard", ["lee-carter"]))
    coverage = table[["95% cover", "80% cover"]]
    np.testing.assert_allclose(coverage, [[0.65, 0.49], [0.73, 0.57]], atol=0.01)
    errors = table[["CRPS", "CRPS, 60-89", "e error"]]
    np.testing.assert_allclose(errors, [[0.142, 0.122, 1.28], [0.126, 0.078, 0.87]], rtol=0.03)
