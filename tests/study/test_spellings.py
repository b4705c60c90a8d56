"""Settings and products as people type them, or copy them from a page."""

import pytest

import pypsa_tcl as tcl
from pypsa_tcl.market.products import read_products
from pypsa_tcl.study.settings import Settings
from pypsa_tcl.study.study_file import parse_assignment, read_study_file


@pytest.mark.parametrize("preset", ["TODAY", "Today", " today\xa0"])
def test_choices_in_any_case(preset):
    settings = Settings(preset=preset, zones="Paper", engine="PyPSA")
    assert (settings.preset, settings.zones, settings.engine) == ("today", "paper", "pypsa")
    assert settings.look_ahead_hours == 12


def test_another_choice_is_refused():
    with pytest.raises(tcl.InputError, match="should be 'paper' or 'today'"):
        Settings(preset="TOMORROW")


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u2009", "\u200b", "\u3000"])
def test_odd_spaces_in_a_study_file(tmp_path, space):
    text = "# it's ours\n beta = 0.2 # ours\nareas = ['SE3', \"SE4\"] \n[sweep]\nseed = [1, 2]\n"
    path = tmp_path / "study.toml"
    path.write_text(f"data = 'a{space}b'\n" + text.replace(" ", space), encoding="utf-8")
    values = {"data": tmp_path / f"a{space}b", "beta": 0.2, "areas": ["SE3", "SE4"]}
    assert read_study_file(path) == (values, {"seed": [1, 2]})
    assert parse_assignment(f"set_points=[19,{space}21]") == ("set_points", [19, 21])


def test_units_beside_the_numbers_of_a_product(tmp_path):
    head = "product,power_up,power_down,energy_up_hours,energy_down_hours,start_hz,full_hz\n"
    (path := tmp_path / "products.csv").write_text(f"{head}own,1,1,2 h,1 hour,0 hz,0.2Hz\n")
    product = read_products(path)["own"]
    assert (product.energy_up_hours, product.energy_down_hours) == (2, 1)
    assert (product.start_hz, product.full_hz) == (0, 0.2)
    path.write_text(f"{head}own,1,1,2,1,0,200 mHz\n")
    with pytest.raises(tcl.InputError, match=r"line 2, column 'full_hz'.*'mHz' is not the unit"):
        read_products(path)
