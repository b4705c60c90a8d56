import pytest

from pypsa_tcl.cli.terminal import show_table


@pytest.mark.parametrize("areas", [1, 4, 12])
def test_a_table_breaks_no_number(capsys, areas):
    figures = ["−1,033,000,000"] * areas
    show_table(["Period", *map(str, range(areas))], [["Saving per dwelling, EUR", *figures]])
    shown = capsys.readouterr().out
    assert shown.split().count("-1,033,000,000") == areas
    assert {"Saving", "dwelling,", "EUR"} <= set(shown.split())
