import numpy as np
from numpy.testing import assert_array_equal

from artrial.data.ties import snapped, tied


def test_only_rounding_is_absorbed():
    times = np.array([0.4 - 0.1, 0.3, 0.7 - 0.4, 0.3000001, np.nan, np.inf, 0.1 + 0.2 - 0.3, 2])
    assert_array_equal(tied(times), [*[0.7 - 0.4] * 3, 0.3000001, np.nan, np.inf, 0, 2])
    assert_array_equal(tied(tied(times)), tied(times))
    for unit in (2.0**-40, 2.0**40):
        assert_array_equal(tied(times * unit), tied(times) * unit)
    assert not len(tied(np.empty(0)))


def test_a_time_from_elsewhere_moves_onto_the_one_that_it_ties_with():
    wanted = np.array([0, 0.7 - 0.4, 0.4 - 0.1, 0.5, 9])
    assert snapped(wanted, np.array([0.3, 1])).tolist() == [0, 0.3, 0.3, 0.5, 9]
