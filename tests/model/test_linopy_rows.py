import linopy
import pandas as pd
import pytest
import xarray as xr
from linopy.testing import assert_conequal

from pypsa_tcl.model.linopy_rows import add_rows

AREAS, PRODUCTS = pd.Index(["a", "b"], name="area"), pd.Index(["x", "y", "z"], name="product")


def test_rows_are_those_of_linopys_arithmetic_and_never_matched_by_position():
    m = linopy.Model()
    power = 2 * m.add_variables(coords=[AREAS]) + xr.DataArray([1.0, 5.0], [AREAS])
    reserve = m.add_variables(coords=[PRODUCTS, AREAS])
    need, bound = xr.DataArray([1.0, 2.0, 3.0], [PRODUCTS]), xr.DataArray([7.0, 9.0], [AREAS])
    add_rows(m, [(power, 1.0), (reserve, need)], "<=", bound, "ours")
    assert_conequal(m.constraints["ours"], power + (reserve * need).sum("product") <= bound, False)
    with pytest.raises(ValueError, match="area"):
        add_rows(m, [(power, 1.0)], "<=", bound[::-1], "reversed")
