import numpy as np
import pytest

from calrec import CalrecError, its90

# The ITS-90's Table 1, with both ends of the range.
T90_C = [-259.3467, -189.3442, -38.8344, 29.7646, 419.527, 961.78]
WR = [0.00119007, 0.21585975, 0.84414211, 1.11813889, 2.56891730, 4.28642053]


def test_numbers_lists_and_arrays_give_the_scales_table_in_their_own_shape():
    assert [its90.wr(t) for t in T90_C] == pytest.approx(WR, abs=6e-9)
    assert type(its90.wr(100)) is type(its90.t90_c(np.float64(2))) is float
    assert its90.t90_c(WR) == pytest.approx(T90_C, abs=3e-5)
    assert its90.wr(np.reshape(T90_C, (2, 3))) == pytest.approx(np.reshape(WR, (2, 3)), abs=6e-9)
    assert its90.wr([]).shape == (0,)


@pytest.mark.parametrize(
    ("function", "given", "words"),
    [
        (its90.wr, 961.79, "961.79 °C is outside"),
        (its90.wr, [20, -259.35], "-259.35 °C is outside"),
        (its90.wr, np.array([[np.nan]]), "nan °C is outside"),
        (its90.wr, "warm", "must be a number"),
        (its90.t90_c, 25.5, "Wr = 25.5 is outside"),
        (its90.t90_c, [1, 0], "Wr = 0 is outside"),
    ],
)
def test_what_is_outside_the_range_is_refused_by_name(function, given, words):
    with pytest.raises(CalrecError, match=words):
        function(given)
