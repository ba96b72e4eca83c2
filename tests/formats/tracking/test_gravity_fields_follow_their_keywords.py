import pytest

import screener
from screener.formats.tracking.gravity import read_icgem

CONSTANTS = "earth_gravity_constant 3.986004415E+14\nradius 6378136.3\n"
# EGM2008, in both forms.
NORMALISED = "gfc 2 0 -4.8416514379e-4 0\ngfc 2 2 2.43938357e-6 -1.4002737e-6\n"
PLAIN = "gfc 2 0 -1.0826261739D-3 0\ngfc 2 2 1.57461533D-6 -9.0387279D-7\n"


@pytest.fixture
def read(tmp_path):
    def of(keywords="", terms=NORMALISED):
        (tmp_path / "f.gfc").write_text(f"{CONSTANTS}{keywords}\nend_of_head ====\n{terms}")
        return read_icgem(tmp_path / "f.gfc").normalised

    return of


@pytest.mark.parametrize("norm", ["unnormalized", "UNNORMALISED"])
def test_plain_coefficients_give_the_same_field(read, norm):
    assert read(f"norm {norm}", PLAIN) == pytest.approx(read(), rel=1e-7, abs=0)


def test_a_zero_tide_field_is_made_tide_free(read):
    found = read("tide_system zero_tide", "gfc 2 0 -4.8416931737e-4 0\n")
    assert found[2, 0] == pytest.approx(read()[2, 0], abs=5e-11)


@pytest.mark.parametrize(
    ("keywords", "terms", "named"),
    [
        ("", PLAIN, "norm"),
        ("norm unnormalized", NORMALISED, "norm"),
        ("norm schmidt", NORMALISED, "line 3: norm"),
        ("product_type topography", NORMALISED, "line 3: product_type"),
        ("tide_system spring", NORMALISED, "line 3: tide_system"),
    ],
)
def test_a_field_of_another_meaning_is_refused_by_name(read, keywords, terms, named):
    with pytest.raises(screener.InputError, match=named):
        read(keywords, terms)


@pytest.mark.parametrize(
    ("keywords", "last", "said"),
    [
        ("", "gfc 3 1 2e-6", "line 7: left out"),
        ("", "gfc 3 4 2e-6 0", "line 7: left out"),
        ("", "gfc 3 1 2e6 0", "line 7: left out"),
        ("", "fc 3 1 2e-6 0", "line 7: left out"),
        ("", "trnd 2 0 1e-11 0", "change with time (trnd)"),
        ("max_degree 90", "", "may be cut short"),
    ],
)
def test_what_is_left_out_is_named_and_loses_no_other_term(read, caplog, keywords, last, said):
    assert (read(keywords, NORMALISED + last) == read()).all()
    (warning,) = caplog.messages
    assert said in warning
