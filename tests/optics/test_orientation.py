import numpy as np
import pytest

from labtm.optics.orientation import ImageOrientation, turn_and_mirror

AXIS = np.linspace(-3, 3, 100)
POINTS = np.array(np.meshgrid(AXIS, AXIS))


def picture(x, y):
    return ((1 + x + 2j * y + x * y) * np.exp(-x * x - y * y)).astype(np.complex64)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("degrees", [0, 90, 180, -90, 20, -130])
def test_each_point_goes_where_the_matrix_takes_it(degrees, mirrored):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    matrix = np.array([[cosine, -sine], [sine, cosine]]) @ np.diag([-1 if mirrored else 1, 1])
    orientation = ImageOrientation(matrix)
    assert orientation.needs_interpolation == bool(degrees % 90)
    seen = picture(*np.tensordot(matrix, POINTS, 1))
    assert orientation(seen) == pytest.approx(picture(*POINTS), abs=0.005)
    assert turn_and_mirror(matrix) == (pytest.approx(degrees), mirrored)
