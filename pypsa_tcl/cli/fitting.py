"""The command `fit`."""

import shlex
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from pypsa_tcl.cli.terminal import say, show_table
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import collect_notices, notice

if TYPE_CHECKING:
    from pypsa_tcl.stock.stock import Stock


def fit(
    meters: Annotated[Path, Argument(help="A meter export, as CSV or xlsx.")],
    dwellings: Annotated[float, Option(metavar="N", help="The dwellings behind all its meters.")],
    temperature: Annotated[
        Path | None, Argument(help="Outdoor temperatures, unless the export has them.")
    ] = None,
    out: Annotated[
        Path, Option(metavar="FILE|DIR", help="The stock's CSV file, or a folder for stock.csv.")
    ] = Path("stock.csv"),
    area: Annotated[str | None, Option(help="The stock's area, such as SE3.")] = None,
    unit: Annotated[
        str | None, Option(help="kWh, MWh or Wh in each reading or a register, or kW, MW or W.")
    ] = None,
    column: Annotated[
        list[str] | None, Option(metavar="NAME", help="A column or meter, or `all`; repeatable.")
    ] = None,
    temperature_column: Annotated[
        str | None, Option(metavar="NAME", help="The temperature's column or station.")
    ] = None,
    efficiency: Annotated[float, Option(help="Heat per unit of electricity.")] = 1.0,
    time_constant_hours: Annotated[
        float | None, Option(help="Resistance × capacitance. Default: 25.")
    ] = None,
    band: Annotated[float | None, Option(help="The thermostat's band, K. Default: 2.")] = None,
    timezone: Annotated[str | None, Option(help="The zone of times without an offset.")] = None,
    date_order: Annotated[str | None, Option(help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None,
) -> None:
    """Fit a stock to meter readings, and write its table and a figure."""
    import pandas as pd

    from pypsa_tcl.inputs.meter_files import read_meters, read_outdoor
    from pypsa_tcl.inputs.parsing.labels import area_name, areas_in
    from pypsa_tcl.output import check_writable
    from pypsa_tcl.stock.readings import unit_name
    from pypsa_tcl.stock.stock import BAND_K, TIME_CONSTANT_HOURS, Stock
    from pypsa_tcl.tables.dialect import Dialect

    file = out if out.suffix.lower() == ".csv" and not out.is_dir() else out / "stock.csv"
    temperature = temperature or meters
    if file.resolve() in (meters.resolve(), temperature.resolve()):
        raise InputError(f"{file} is an input. Give another --out.")
    check_writable(file.parent)
    dialect = Dialect(timezone=timezone, date_order=date_order, decimal=decimal)
    unit, area = unit and unit_name(unit), area and area_name(area.strip())
    try:
        with collect_notices():  # so that each is given once, however many meters there are
            readings = read_meters(meters, column or [], area, dialect)
            area = area or readings.area
            outdoor = read_outdoor(
                temperature, temperature_column, area, dialect, temperature == meters
            )
    except InputError as error:  # the table reader's remedies are options of this command too
        raise InputError(str(error).replace("`pypsa-tcl import`", "`pypsa-tcl fit`")) from None
    if not (area := area or next(iter(areas_in(str(outdoor.name))), None)):
        area = "fleet"
        notice("The area is called fleet. To study it on real prices, give its own with --area.")
    if unit and readings.unit not in (None, unit):
        notice(f"{meters} says {readings.unit}, but was read in {unit}, as --unit says.")
    stock = Stock.fit(
        pd.concat({area: readings.meters}, axis="columns"),
        outdoor,
        dwellings,
        unit=unit or readings.unit,
        efficiency=efficiency,
        time_constant_hours=(
            TIME_CONSTANT_HOURS if time_constant_hours is None else time_constant_hours
        ),
        band=BAND_K if band is None else band,
    )
    _write(stock, file)
    _show(stock, unit or readings.unit or "MW")
    say(f"Wrote {file} and {file.with_suffix('.png')}")
    say(f"Study it with: pypsa-tcl backtest --stock {shlex.quote(str(file))} --data DIR")


def _write(stock: "Stock", file: Path) -> None:
    """Both files or neither. Another stock of the same name is kept beside them."""
    from pypsa_tcl.output import staged, write_csv
    from pypsa_tcl.report.plots.fit_figure import fit_figure

    assert stock.fit_report is not None and stock.fit_points is not None
    figure = fit_figure(stock.fit_report.iloc[0], stock.fit_points.droplevel("area"))
    paths, moves = (file, file.with_suffix(".png")), dict[Path, Path]()
    with staged(file.parent, moves) as scratch:
        # Four decimals or more, as 1.234 might be read as a thousand.
        table = stock.classes.set_index("area").map("{:.6f}".format).reset_index()
        write_csv(table, scratch / file.name)
        figure.savefig(scratch / paths[1].name, dpi=120)
        if not file.is_file() or file.read_bytes() != (scratch / file.name).read_bytes():
            asides = ([p.with_stem(f"{p.stem}-earlier-{n}") for p in paths] for n in count(1))
            free = next(pair for pair in asides if not any(path.exists() for path in pair))
            moves.update((old, new) for old, new in zip(paths, free, strict=True) if old.is_file())
    for old, new in moves.items():
        notice(f"The earlier {old} was moved to {new}.")


def _show(stock: "Stock", unit: str) -> None:
    assert stock.fit_report is not None
    found = stock.fit_report.iloc[0]
    rows = {
        "Dwellings": f"{found['dwellings']:,.0f}",
        "Unit of the readings": unit,
        "Days used": f"{found['days']:,.0f}",
        "Heat loss, kW/K each": f"{found['heat_loss_kw_per_k']:.3g}",
        "Balance temperature, °C": f"{found['balance_c']:.1f}",
        "Other load, kW each": f"{found['other_load_mw'] * 1000 / found['dwellings']:.2f}",
        "Variance explained": f"{found['r_squared']:.0%}",
    }
    show_table(["Fit", str(found.name)], rows.items())
