import numpy as np
import pytest
from ht.conv_external import Nu_horizontal_plate_laminar_Baehr
from scipy.integrate import quad

from solvers.flow import correlations, fluids


def test_dittus_boelter():
    found = [correlations.dittus_boelter(re, 0.7) for re in (9000, 16_000, 26_000, 35_500)]
    assert found == pytest.approx([29.05, 46.03, 67.88, 87.09], abs=0.005)
    assert correlations.dittus_boelter(9000, 0.7, False) == pytest.approx(29.05 / 0.7**0.1, 1e-3)


def test_stephan_preusser():
    found = correlations.stephan_preusser(260, 5.4, np.array([5, 10, 20]) / 0.889)
    assert found == pytest.approx([13.837, 10.71, 8.468], rel=3e-4)


def test_shah_london_is_within_one_percent_of_a_numerical_solution():
    found = correlations.shah_london(500, 4, 2000 * np.array([0.0001, 0.0005, 0.003, 0.01, 1]))
    assert found == pytest.approx([32.16, 19.12, 11.30, 8.805, 140 / 17], rel=0.01)


@pytest.mark.parametrize(
    ("re", "transition", "mean"),
    [
        (1e5, 5e5, Nu_horizontal_plate_laminar_Baehr(1e5, 0.7)),
        (2e6, 5e5, (0.037 * 2e6**0.8 - 871) * 0.7 ** (1 / 3)),
        (1e5, 0, 0.037 * 1e5**0.8 * 0.7 ** (1 / 3)),
    ],
)
def test_the_local_plate_integrates_to_the_known_means(re, transition, mean):
    def local(x):
        return correlations.flat_plate(re, 0.7, x, False, transition)

    assert quad(local, 0, 1, points=[0.25])[0] == pytest.approx(mean, rel=1e-3)


@pytest.mark.parametrize(("r_over_d", "h_over_d"), [(2.5, 6), (4, 2), (7.5, 12)])
def test_the_local_jet_integrates_to_martins_mean(r_over_d, h_over_d):
    root = 1 / (2 * r_over_d)  # the textbook form, in the root of the nozzle's share of the area
    geometry = 2 * root * (1 - 2.2 * root) / (1 + 0.2 * (h_over_d - 6) * root)
    martin = geometry * 2 * 3e4**0.5 * (1 + 0.005 * 3e4**0.55) ** 0.5 * 0.7**0.42

    def ring(r):
        return 2 * r * correlations.round_jet(3e4, 0.7, r, h_over_d) / r_over_d**2

    assert quad(ring, 0, r_over_d, points=[2.5])[0] == pytest.approx(martin)


@pytest.mark.parametrize(
    ("fluid", "kpa", "within"),
    [("air", 101.325, 0.002), ("water", 101.325, 0.004), ("air", 1000, 0.03)],
)
def test_the_fluids_agree_with_coolprop(fluid, kpa, within):
    from CoolProp.CoolProp import PropsSI  # takes seconds, which every worker would spend

    for celsius in np.linspace(*fluids.range_c(fluid), 67):
        known = [PropsSI(key, "T", celsius + 273.15, "P", 1000 * kpa, fluid) for key in "LDVC"]
        assert fluids.properties(fluid, celsius, kpa) == pytest.approx(known, rel=within)


def test_the_fluids_are_not_extrapolated():
    assert np.isnan(fluids.properties("water", 105)).all()
