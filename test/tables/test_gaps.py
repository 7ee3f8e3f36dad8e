import numpy as np

from zono_diffusion.tables.gaps import known_at, truth_gaps
from zono_diffusion.tables.series import Series


def test_long_gaps_do_not_hide_a_shorter_one():
    stamps = np.array([0, 1, 2, 3, 4, 34, 35, 36, 9000, 9001]) * 10**8
    truth = Series(stamps, np.zeros((10, 2)))
    assert np.flatnonzero(truth_gaps(truth)).tolist() == [4, 7]
    wanted = np.array([-1, 0, 15, 40, 41, 340, 345, 90010, 90011]) * 10**7
    assert known_at(truth, wanted).tolist() == [0, 1, 1, 1, 0, 1, 1, 1, 0]
