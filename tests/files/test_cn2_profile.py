import numpy as np
import pytest

from labtm.files.tables import read_cn2_profile


@pytest.mark.parametrize(
    "text",
    [
        "0 1.7e-14\n500 2e-16\n20000 0\n",
        "20000,0\n500,2e-16\n0,1.7e-14\n",
        "1.7e-14 0\n2e-16 500\n0 20000\n",
        "Höhe [km];Cn² [m^(-2/3)]\n0;1,7E-14\n0,5;2E-16\n20;0\n",
        "# h_km cn2\n0 1.7e-14\n0.5 2e-16\n20 0\n",
        "Profile up to 20 km\n0 1.7e-14\n500 2e-16\n20000 0\n",
        "Paranal, 20 km\n0 1.7e-14\n500 2e-16\n20000 0\n",
        "height\tCn2\nkm\tm-2/3\n0\t1.7e-14\n0.5\t2e-16\n20\t0\n",
        "wind (km/h),height (m),Cn2\n5,0,1.7e-14\n9,500,2e-16\n30,20000,0\n",
        "height (km),Cn2,source\n0,1.7e-14,mast\n0.5,2e-16,balloon\n20,0,model\n",
        "height (km),Cn2,wind (m/s)\n0,1.7e-14,5\n0.5,2e-16,9\n20,0,30\n",
    ],
)
def test_every_form_gives_rising_metres(save, text):
    heights, cn2 = read_cn2_profile(save(text))
    np.testing.assert_array_equal(heights, [0, 500, 20000])
    np.testing.assert_array_equal(cn2, [1.7e-14, 2e-16, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1e-14\n20 1e-17\n", "metres or kilometres"),
        ("height (km) Cn2\n0 1e-14\n500 1e-17\n", "line 3: the height, read in km, is over"),
        ("0 1e-14\n-500 1e-17\n", "line 2: the height is negative"),
        ("0 -14\n500 -17\n", "logarithm"),
        ("0 17\n500 2\n", "line 1: Cn² is over"),
        ("0 0.00\n500 0.00\n", "rounded"),
        ("0 1e-14\n500 1e-15\n500 1e-16\n", "line 3: this height is given twice"),
        ("500 1e-14\n", "at least two rows"),
        ("h (m),Cn2 dh (m^1/3)\n0,1e-13\n500,1e-14\n", "integrated"),
    ],
)
def test_a_slip_is_caught(save, refusal, text, cause):
    assert cause in refusal(read_cn2_profile, save(text))
