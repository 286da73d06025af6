import pytest
from hypothesis import given
from hypothesis import strategies as st

from shreg.surveys.reading.units import Unit, parse_unit

SPELLINGS = {
    Unit(1e-9, 0, -2): [
        *("E", "Eotvos", "Eötvös", "EOTVOS", "Eoetvoes", "eotvos units", r"E\"otv\"os", "1e-9 s-2"),
        *("1E-9/s^2", "10^-9 s^-2", "10⁻⁹ s⁻²", "$10^{-9}$ s$^{-2}$", "0.1 mGal/km", "1 x 10^-9 s-2"),
    ],
    Unit(1e-12, 0, -2): ["mE", "milliEötvös", "milli-Eotvos", "1e-3 E"],
    Unit(1.0, 0, -2): ["s-2", "1/s^2", "1/s2", "s**-2", "s⁻²", "/s2", "1/sec^2", "m/s2/m", "s$^{-2}$"],
    Unit(1e-5, 1, -2): ["mGal", "mgal", "m Gal", "MGAL", "milligal", "[mGal]", ".001 Gal", "1e-5 m s-2"],
    Unit(1e-8, 1, -2): ["µGal", "μGal", "uGal", "microGal", r"$\mu$Gal", r"$\mu\mathrm{Gal}$"],
    Unit(1e-2, 1, -2): ["Gal", "cm/s2"],
    Unit(1.0, 1, -2): ["m/s2", "m/s²", "m s-2", "m.s-2", "ms-2", "m/s/s", "$m s^{-2}$", "N/kg", "m·s⁻²"],
    Unit(1.0, 2, -2): ["m2 s-2", "m**2/s**2", "m^2/s^2", "m2s-2", "J/kg", "J kg-1", "$m^2 s^{-2}$"],
    Unit(1e-9, 1, -2): ["nm/s2", r"nm s$^{-2}$", r"$\mathrm{nm\,s^{-2}}$"],
    Unit(1e6, 2, -2): ["km2/s2", "(km/s)^2", "(km/s)²", "[km s^(-1)]2"],
    Unit(1.0, 1, 0): ["m", "meters", "Metre"],
    Unit(1e3, 1, 0): ["km", "kilometres"],
    Unit(1e6, 1, 0): ["Mm"],
}


@pytest.mark.parametrize(("text", "unit"), [(text, u) for u, texts in SPELLINGS.items() for text in texts])
def test_usual_spellings(text, unit):
    assert parse_unit(text) == unit


@pytest.mark.parametrize("text", ["", " ", "nT", "furlong", "m/", "0 E", "1e999 E", "m^", "-mGal", "m22"])
def test_anything_else_is_not_guessed(text):
    assert parse_unit(text) is None


@pytest.mark.parametrize(
    ("text", "udunits"), [("E", "1e-9 s-2"), ("mgal", "mGal"), ("J/kg", "m2 s-2"), ("µGal", "1e-8 m s-2")]
)
def test_spelling_for_udunits(text, udunits):
    assert parse_unit(text).udunits == udunits


@given(st.integers(-15, 15), st.integers(0, 2), st.integers(-2, 0))
def test_own_spelling_reads_back(exponent, metres, seconds):
    unit = Unit(float(f"1e{exponent}"), metres, seconds)
    assert parse_unit(unit.udunits) == unit


@given(st.text() | st.text("mskE0129-^/ .*e$"))
def test_any_text_gives_a_unit_or_none(text):
    unit = parse_unit(text)
    assert unit is None or unit.in_si > 0


def raised(units):
    return st.tuples(units, st.sampled_from(["", "2", "^2", "-1", "^-2", "**2"])).map("".join)


def products(factors):
    pairs = st.tuples(factors, st.sampled_from([" ", "/", "*", " / "]), factors)
    return raised(pairs.map(lambda pair: f"({''.join(pair)})"))


@given(
    st.sampled_from(["", ".001 ", "1e-3 ", "2.5 ", "10^3 ", "10³ "]),
    st.recursive(raised(st.sampled_from(["km", "cm", "s", "Gal", "mGal", "meter"])), products, max_leaves=3),
)
def test_agrees_with_udunits(scale, text):
    udunits = pytest.importorskip("cf_units")
    if (unit := parse_unit(scale + text)) is not None:
        ratio = udunits.Unit(scale + text).convert(1.0, udunits.Unit(f"m^{unit.metres} s^{unit.seconds}"))
        assert ratio == pytest.approx(unit.in_si, rel=1e-9, abs=0)
