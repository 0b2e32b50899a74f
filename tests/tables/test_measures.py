"""Units of measure are converted as an engineer means them, wherever a number comes from."""

import math

import pandas as pd
import pint
import pyomo.environ as pyo
import pytest

from pysurrogate import BlackBox, Fit
from pysurrogate.errors import DataError, ModelError, SurrogateWarning
from tests.programs.test_command import program

u = pyo.units
pytestmark = pytest.mark.filterwarnings("error::pysurrogate.errors.SurrogateWarning")
BARREL = 42 * 231 * 0.0254**3


def unit(function, units):
    m = pyo.ConcreteModel()
    m.x, m.q = pyo.Var(bounds=(0, 4), initialize=0), pyo.Var(units=eval(units))
    m.unit = BlackBox(function, {"x": m.x}, {"q": m.q})
    return m


def table(written):
    return pd.DataFrame({"x": [0, 1, 2, 4], f"q [{written}]": [60, 70, 80, 100]})


def column(written, units):
    """Return what 1 in a column of the written units is to a variable."""
    m = unit(None, units)
    return m.unit.fit(model="linear", data=table(written)).samples["q"][0] / 60


@pytest.mark.parametrize(
    ("written", "units", "factor"),
    [
        *((each, "u.dimensionless", 0.01) for each in ("%", "wt%", "mol-%", "% w/w", "percent")),
        *((each, "u.mol / u.mol", 1e-6) for each in ("ppm", "ppmv", "mg/kg")),
        ("g/kg", "u.dimensionless", 1e-3),
        ("‰", "u.percent", 0.1),
        ("ppb", "u.ppm", 1e-3),
        ("%", "u.g / u.kg", 10),
        ("mole fraction", "u.percent", 100),
        ("%/h", "1 / u.s", 0.01 / 3600),
        *((each, "u.Hz", 1 / 60) for each in ("rpm", "RPM", "rev/min", "r/min", "U/min")),
        ("1/min", "u.rpm", 1),
        ("min-1", "u.rad / u.s", math.tau / 60),
        ("kHz", "u.rpm", 6e4),
        ("Hz", "u.rad / u.s", math.tau),
        ("rad/s", "u.Hz", 1 / math.tau),
        ("rpm", "u.rad / u.s", math.tau / 60),
        ("rad/s", "1 / u.s", 1),
        ("deg", "u.rad", math.pi / 180),
        ("kNm", "u.N * u.m", 1000),
        *((each, "u.m**3 / u.day", BARREL) for each in ("bbl/d", "BBL/day", "barrels/day", "bpd")),
        ("kbbl", "u.m**3", 1000 * BARREL),
        ("m3", "u.oil_bbl", 1 / BARREL),
        ("bbl/h", "u.bbl / u.day", 24),
        ("t/a", "u.kilotonne / u.year", 1e-3),
        ("kt/a", "u.tonne / u.year", 1000),
        ("kt", "u.m / u.s", 1852 / 3600),
    ],
)
def test_a_column(written, units, factor):
    assert column(written, units) == pytest.approx(factor, rel=1e-9)


@pytest.mark.parametrize(
    ("written", "units", "cure"),
    [
        ("rpm", "1 / u.s", "use Hz for turns"),
        ("m3/d", "u.bbl / u.day", "declare oil_bbl"),
        ("Mbbl", "u.m**3", "k for thousands"),
        ("MBtu/h", "u.kW", "k for thousands"),
        ("Mm3", "u.m**3", "without a prefix"),
        ("gr", "u.kg", "g or grain"),
        ("kton", "u.kg", "t or short_ton"),
    ],
)
def test_two_meanings_are_refused_with_the_cure(written, units, cure):
    with pytest.raises(DataError, match=f"column 'q'.*{cure}"):
        column(written, units)


@pytest.mark.parametrize("written", ["pH", "dB", "deg"])
def test_a_dimensionless_variable_may_count_anything(written):
    with pytest.warns(SurrogateWarning, match="taken as it is"):
        assert column(written, "u.dimensionless") == 1


def test_a_variable_without_units_takes_the_numbers_as_they_are():
    assert column("%", "None") == 1


def test_a_fit_in_percent_does_not_suit_a_ratio():
    m = unit(None, "u.dimensionless")
    with pytest.raises(ModelError, match="'q' in %"):
        m.unit.insert(Fit.from_table(table("%"), ["q"], ["x"], model="linear"))


@pytest.mark.slow
def test_what_a_simulator_returns_is_converted_alike():
    quantity = pint.UnitRegistry().Quantity
    for result, units, right in [
        (quantity(3000, "rpm"), "u.Hz", 50),
        (3000 * u.rpm, "u.Hz", 50),
        (quantity(1, "bbl"), "u.m**3", BARREL),
        (quantity(500, "t"), "u.kilotonne", 0.5),
        (2 * u.kilotonne, "u.tonne", 2000),
    ]:
        m = unit(lambda x, result=result: result, units)
        assert m.unit.verify()["simulated"].item() == pytest.approx(right)
    m = unit(program("print('q (%)', 62, sep='\\n')", read="csv"), "u.dimensionless")
    assert m.unit.verify()["simulated"].item() == pytest.approx(0.62)
