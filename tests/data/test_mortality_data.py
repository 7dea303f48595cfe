import numpy as np

import jaxlc


def test_to_frame_has_a_row_for_each_cell_and_reads_back():
    deaths = np.arange(12.0).reshape(2, 3, 2)
    deaths[1, 0, 1] = np.nan
    data = jaxlc.MortalityData(
        deaths, deaths + 900, ages=[60, 61, 62], years=[2000, 2001], populations=["A", "B"]
    )
    frame = data.to_frame()
    assert list(frame.columns) == ["population", "age", "year", "deaths", "exposure"]
    assert frame.iloc[3].tolist() == ["A", 61, 2001, 3, 903]
    np.testing.assert_array_equal(jaxlc.read(frame).exposures, data.exposures)
