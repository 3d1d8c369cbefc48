import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from labtm.files.cn2_profile import read_cn2_profile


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
        "h (km),J,Cn2,dh (m)\n0,1e-12,1.7e-14,5\n0.5,1e-13,2e-16,9\n20,0,0,30\n",
        "# total J = 3e-13 m^(1/3)\n# integrated r0: 10 cm\nh_km,Cn2\n0,1.7e-14\n0.5,2e-16\n20,0\n",
        "# from J. Smith, site at 2635 m above sea level\n0 1.7e-14\n500 2e-16\n20000 0\n",
        "$h$ [km],$C_n^2$ [m$^{-2/3}$]\n0,1.7e-14\n0.5,2e-16\n20,0\n",
        "height [km a.g.l.],Cn2\n0,1.7e-14\n0.5,2e-16\n20,0\n",
        "height (above ground),Cn2\n0,1.7e-14\n500,2e-16\n20000,0\n",
        "source\theight (km)\tCn2\nmast\t0\t1.7e-14\nsodar\t0.5\t2e-16\nmodel\t20\t0\n",
        "# by,Cn2,h (km)\nmast,1.7e-14,0\nsodar,2e-16,0.5\nmodel,0,20\n",
        "HeightKm,Cn2\n0,1.7e-14\n0.5,2e-16\n20,0\n",
        "# heights in km\n0,1.7e-14\n0.5,2e-16\n20,0\n",
        '"","height_km","Cn2"\n"1",0,1.7e-14\n"2",0.5,2e-16\n"3",20,0\n',
        "h (km),Cn2 (1e-16 m^-2/3)\n0,170\n0.5,2\n20,0\n",
        "h (km),Cn2 x 10^16\n0,170\n0.5,2\n20,0\n",
        "h (km),Cn2 (10⁻¹⁶ m⁻²ᐟ³)\n0,170\n0.5,2\n20,0\n",
        f"h (km),Cn2 (cm^-2/3)\n0,{1.7e-14 / 100 ** (2 / 3)}\n0.5,{2e-16 / 100 ** (2 / 3)}\n20,0\n",
    ],
)
def test_every_form_gives_rising_metres(save, text):
    heights, cn2 = read_cn2_profile(save(text))
    np.testing.assert_array_equal(heights, [0, 500, 20000])
    np.testing.assert_allclose(cn2, [1.7e-14, 2e-16, 0], rtol=1e-12)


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
        ("h (m)\t\tJ\n0\t\t1e-13\n500\t1e-14\n", "integrated"),
        ("h (m),Cn\n0,1e-7\n500,1e-8\n", "Cn, not its square"),
        ("h (m),CT2\n0,1e-7\n500,1e-8\n", "a quantity other than Cn²"),
        ("h (m),Cn2 weight\n0,0.7\n500,0.3\n", "share"),
        ("altitude (m a.s.l.),Cn2\n2635,1e-14\n5000,1e-16\n", "sea level"),
        ("p (hPa),Cn2\n1000,1e-14\n500,1e-16\n", "no heights"),
        ("h (100 m),Cn2\n0,1e-14\n200,1e-16\n", "no heights"),
        ("slant range (m),Cn2\n0,1e-14\n200,1e-16\n", "no heights"),
        ("h (m),Cn2 (1e-15)\n0,1e-14\n500,1e-16\n", "factor"),
        ("h,Cn2\n0 m,1e-14\n500 m,1e-16\n", "unit after a number"),
    ],
)
def test_a_slip_is_caught(save, refusal, text, cause):
    assert cause in refusal(read_cn2_profile, save(text))


@pytest.mark.parametrize(
    "heading",
    [
        "h (m),J",
        "h,J_i",
        "height,Js [m^1/3]",
        "height,Cn2dh",
        "height,Cn2*Δh",
        "height,cn2_int",
        "height,integrated Cn2",
        "height,Cn2 [m^(1/3)]",
        "height,strength (m¹ᐟ³)",
        "height,$\\int C_n^2 dh$",
        "height,Cn2\nm,m**(1/3)",
        "# Cn2 integrated over each layer\n# made in May\n# by hand\n# v2\nheight,Cn2",
        "# second column: J",
        "# integrated Cn2",
        "# J of each layer, r0 = 10 cm, total = 1.9e-13",
        "# the values are J\nheight,Cn2",
        "# units: m, m^1/3",
    ],
)
def test_integrals_over_layers_are_never_read_as_cn2(save, refusal, heading):
    path = save(f"{heading}\n30,1.2e-13\n1000,4e-14\n10000,3e-14\n")
    assert "integrated over each layer" in refusal(read_cn2_profile, path)


def test_a_logarithm_is_undone(save):
    _, cn2 = read_cn2_profile(save("h (m),log10(Cn2)\n0,-14\n500,-16\n"))
    np.testing.assert_allclose(cn2, [1e-14, 1e-16])


def test_pandas_and_matlab_give_the_same_profile(tmp_path, refusal):
    columns = {"height_m": [0, 500, 20000], "Cn2": [1.7e-14, 2e-16, 1e-19]}
    pd.DataFrame(columns).to_csv(tmp_path / "a.csv")
    pd.DataFrame(columns).to_csv(tmp_path / "b.csv", header=False)
    pd.DataFrame(zip(*columns.values(), strict=True)).to_csv(tmp_path / "c.csv")
    pd.DataFrame(zip(*columns.values(), strict=True)).to_csv(tmp_path / "d.csv", index=False)
    savemat(tmp_path / "e.mat", columns)
    for path in tmp_path.iterdir():
        np.testing.assert_array_equal(read_cn2_profile(path), list(columns.values()))
    savemat(tmp_path / "j.mat", {"h": columns["height_m"], "J": columns["Cn2"]})
    assert "integrated" in refusal(read_cn2_profile, tmp_path / "j.mat")
