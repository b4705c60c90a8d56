import openpyxl
import pytest

from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import collect_notices
from pypsa_tcl.tables.records import check_columns, read_records


@pytest.fixture
def read(tmp_path):
    def read_table(text=None, name="stock.csv", **terms):
        if text is not None:
            (tmp_path / name).write_text(text, encoding="utf-8")
        numbers = ["dwellings", "rated_kw", "band_k"]
        return read_records(
            tmp_path / name, text=["area"], numbers=numbers, optional=["band_k"], **terms
        )

    return read_table


@pytest.mark.parametrize(
    "text",
    [
        "area,dwellings,rated_kw\nNorr,12500,6.5\nSöder,800,-1\n",
        "AREA ;Dwellings;Rated (kW);Remark\nNorr;12 500;6,5;new\nSöder;800;−1;\n",
        "area;dwellings;rated_kw\n;homes;kW\nNorr;12.500;6,5\nSöder;800;-1\n",
        'rated kW,area,dwellings\n6.5,Norr,"12,500"\n-1,Söder,8e2\n',
        "sep=\t\nOur stock\n\narea\tdwellings\trated_kw\nNorr\t12500\t6.5\n\t\t\n# south\n"
        "Söder\t800\t-1\nTotal\t13300\t\nSource: survey\n",
    ],
)
def test_spellings_of_one_table(read, text):
    expected = {"area": ["Norr", "Söder"], "dwellings": [12500, 800], "rated_kw": [6.5, -1]}
    assert read(text).to_dict("list") == expected


def test_rows_keep_their_line_numbers_and_optional_cells_may_be_empty(read):
    table = read('Title\narea,dwellings,rated_kw,band_k\n\n"a\nb",1,2,\nc,3,4,5\n')
    assert list(table.index) == [4, 6]
    assert table["band_k"].fillna(-1).tolist() == [-1, 5]


def test_workbook_numbers_are_never_taken_for_thousands(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("Stock")
    for row in (["area", "dwellings", "rated_kw"], [], ["a", "2,5", 1.234]):
        sheet.append(row)
    book.save(tmp_path / "stock.xlsx")
    assert read(name="stock.xlsx").loc[3].tolist() == ["a", 2.5, 1.234]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("area,homes,rated_kw\na,1,2\n", "line 1: the header lacks dwellings. It has: area, homes"),
        ("area,dwellings,rated_kw\na,1,2\nb,,2\n", "line 3, column 'dwellings': no value"),
        ("area,dwellings,rated_kw\n,1,2\n", "line 2, column 'area': no value"),
        ("area,dwellings,rated_kw\na,1,two\n", "line 2, column 'rated_kw': 'two' is not a"),
        ("area,dwellings,rated_kw\na,1,1e999\n", "'1e999' is not a finite number"),
        ('area,dwellings,rated_kw\na,"12,500",6\n', "'12,500' may be 12500 or 12.500"),
        ("area;dwellings;rated_kw\na;12.500;6\n", "'12.500' may be 12500 or 12.500"),
        ("area,dwellings,rated_kw\na,100,6,5\n", "line 2 has more cells than the header"),
        ("area,dwellings,rated_kw,Dwellings\na,1,2,3\n", "'dwellings' heads two columns"),
        ("area,dwellings,rated_kw,band\na,1,2,0.5\n", "'band' is unknown. Rename it to 'band_k'"),
        ("area,dwellings,rated_kw\n", "no rows below its header"),
    ],
)
def test_faults_are_placed(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("others", "named"), [((), "Owner, band"), (["owner"], "band"), ("any", None)]
)
def test_unknown_columns_are_named_unless_expected(read, others, named):
    with collect_notices() as notices:
        table = read("area,dwellings,rated_kw,Owner,Band (K),band\na,1,2,me,3,4\n", others=others)
    assert table["band_k"].tolist() == [3]
    assert [text.rpartition(": ")[2] for text in notices] == ([f"{named}."] if named else [])


@pytest.mark.parametrize(
    ("label", "meant"),
    [
        *[(label, "band_k") for label in ("band", "Band_K", "band_c", "bandwidth", "bnad_k")],
        *[(label, "band_k") for label in ("comfort band", "deadband")],
        *[(label, "set_point_c") for label in ("set_point", "setpoints", "Indoor setpoint (°C)")],
    ],
)
def test_a_near_miss_is_refused_with_the_right_name(label, meant):
    with pytest.raises(InputError, match=f"Rename it to '{meant}'"):
        check_columns(["area", label], ["area", "set_point_c", "band_k"], "The stock")


def test_unlike_columns_are_only_named():
    with collect_notices() as notices:
        check_columns(["land", "owner", "county", 7], ["set_point_c", "band_k"], "The stock")
    assert notices[0].endswith("not used: land, owner, county, 7.")


@pytest.mark.parametrize(
    ("last", "areas", "said"),
    [
        ("#1,5,1", ["#1"], "'#1' was read as an area"),
        ("# 1,5,1", ["# 1"], "was read as an area"),
        ("#west,5,1", ["#west"], "was read as an area"),
        ("# west,5,1", [], "skipped as a comment"),
        ("#b,5,1", [], "skipped as a comment"),
        ("#SE4,5,1", [], "skipped as a comment"),
        *[
            (f"{name},5,1", [], "skipped as a comment")
            for name in ("#FI", "#DE_LU", "#SE03", "#old SE3", "##old", "# 2023 stock", "#Total")
        ],
        ("#note,2023,", [], "skipped as a comment"),
        ("Total,5,1", ["Total"], "If it is a total, delete the row"),
        ("Summa,30,2.5", [], "adds up the rows above"),
        ("Total,30,", [], "skipped as a footer"),
    ],
)
def test_an_area_is_told_from_a_comment_and_a_total(read, last, areas, said):
    with collect_notices() as notices:
        table = read(f"area,dwellings,rated_kw\na,10,2\nb,20,3\n{last}\n")
    assert list(table["area"]) == ["a", "b", *areas]
    assert len(notices) == 1 and said in notices[0]


@pytest.mark.parametrize(
    ("rows", "dwellings", "said"),
    [
        ("a,10,2 Total,10,2", [10], "adds up"),
        ("a,10,2 Total,10,3", [10, 10], "read as an area"),
        ("a,100,2 Total,101,2", [100, 101], "read as an area"),
        ("Total,10,2 a,10,2", [10, 10], "read as an area"),
        ("a,33,2 b,33,2 c,33,2 Total,100,2", [33, 33, 33], "adds up"),
        ("a,10,2 b,20,2 #SE2,5,2 Total,35,2", [10, 20], "adds up"),
        ("a,10,2 a,20,2 Sum,30,2 b,4,2 b,5,2 Sum,9,2 Total,39,2", [10, 20, 4, 5], "adds up"),
        ("SE3,10,2 #old,20,2", [10], "skipped as a comment"),
        ("SE3,10,2 #1,20,2", [10, 20], "read as an area"),
    ],
)
def test_what_the_other_rows_say_of_a_row(read, rows, dwellings, said):
    with collect_notices() as notices:
        table = read("\n".join(["area,dwellings,rated_kw", *rows.split()]))
    assert list(table["dwellings"]) == dwellings
    assert said in notices[-1]
