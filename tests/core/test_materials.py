"""μ/ρ is from NIST's Tables of X-Ray Mass Attenuation Coefficients (Hubbell and Seltzer), in cm²/g."""

import numpy as np
import pytest

from napari_localtomo import InputError
from napari_localtomo.core.materials import is_material, parse_material, parse_ratio

ENERGIES = (10, 30, 100)
H, C, N, O, SI = np.array(  # noqa: E741
    [
        (0.3854, 0.357, 0.2944),
        (2.373, 0.2562, 0.1514),
        (3.879, 0.3066, 0.1529),
        (5.952, 0.3779, 0.1551),
        (33.89, 1.436, 0.1835),
    ]
)
WATER = np.array([5.329, 0.3756, 0.1707])
NIST = {
    "water": WATER,
    "H2O:0.917": 0.917 * WATER,
    "Aluminium": 2.699 * np.array([26.23, 1.128, 0.1704]),
    "PMMA:1.19": 1.19 * np.array([3.357, 0.3032, 0.1641]),
    "quartz": 2.65 * (0.4674 * SI + 0.5326 * O),
    "Kapton": 1.42 * (0.0264 * H + 0.6911 * C + 0.0733 * N + 0.2092 * O),
    "Cu": 8.96 * np.array([215.9, 10.92, 0.4584]),
    "W:19.3": 19.3 * np.array([96.91, 22.73, 4.438]),
    "CO:1": 0.4288 * C + 0.5712 * O,  # and not cobalt
}


@pytest.mark.parametrize("text", NIST)
def test_attenuation_is_that_of_nists_tables(text):
    found = [parse_material(text).attenuation(energy) for energy in ENERGIES]
    np.testing.assert_allclose(found, NIST[text], rtol=0.003)


def test_delta_over_beta_is_the_electrons_refraction_over_nists_attenuation():
    for energy, attenuation in zip(ENERGIES, WATER, strict=True):
        wavelength, electrons = 1.239842e-7 / energy, 6.02214e23 * 10 / 18.015  # cm, and per cm³
        delta, beta = 2.81794e-13 * wavelength**2 * electrons / (2 * np.pi), attenuation * wavelength / (4 * np.pi)
        assert parse_ratio("water").at(energy).number == pytest.approx(delta / beta, rel=0.01)


def test_a_ratio_keeps_its_number_until_the_energy_changes():
    kept = parse_ratio("water = 2070 at 30 keV")
    assert (kept.at(30).number, str(kept)) == (2070, "water = 2070 at 30 keV")
    assert kept.at(20).number == parse_ratio("water").at(20).number != 2070
    assert parse_ratio("water = 1234 at 30 keV").at(30).number == pytest.approx(2073, rel=0.005)
    assert parse_ratio("1e3") == 1000


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("H2O", "needs its density"),
        ("h2o:1", "neither a number nor a material"),
        *((text, "digit 0") for text in ("H20:1", "Si02:2.2", "Al203:3.9", "Mg0:3.6", "CaC03:2.7", "Ca(0H)2:2.2")),
        ("watter", "Is it water"),
        ("H2O:1000", "g/cm³"),
        ("H2O:1,0", "g/cm³"),
        ("water:-1", "above 0"),
        ("CaSO4.2H2O:2.3", "decimal point"),
        ("D2O:1.1", "Deuterium"),
        ("H0.0:1", "neither"),
        ("Pu:19", "uranium"),
        ("(" * 150 + "H", "neither"),
    ],
)
def test_what_would_be_misread_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_material(text)


def test_an_energy_in_electronvolts_is_refused():
    with pytest.raises(InputError, match="in keV"):
        parse_material("water").attenuation(30_000)


def test_numbers_are_not_taken_for_materials():
    assert not any(map(is_material, ("1e3", "-.5", "nan", "inf ± 1", "")))
    assert all(map(is_material, ("Na", "indium", "(CH2)2:0.9", "NaN3:1.85")))


@pytest.mark.parametrize("text", ["H₂O:1", "H20O10:1", "H0.2O0.1:1"])
def test_water_however_its_counts_are_written(text):
    assert parse_material(text).attenuation(30) == pytest.approx(WATER[1], rel=0.002)
