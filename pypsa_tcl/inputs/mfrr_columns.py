"""The mFRR columns of `reserve.csv`, in which an empty price means that nothing was bought.

They often cover other times than the columns beside them, so each kind is read on its own rows.
"""

from collections.abc import Collection, Iterable

import pandas as pd

from pypsa_tcl.timeseries.merge import side_by_side

HOUR = pd.Timedelta(hours=1)


def is_mfrr(column: str) -> bool:
    """Whether a product, or a column of prices or volumes, is one of mFRR."""
    return column.lower().startswith(("mfrr_up", "mfrr_down"))


def by_kind(columns: Collection[str]) -> list[list[str]]:
    """The columns of mFRR and the others, of each kind that is there."""
    kinds = ([c for c in columns if is_mfrr(c) == wanted] for wanted in (True, False))
    return [kind for kind in kinds if kind]


def own_rows(reserve: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    """`reserve` without the rows that only the other kind of column has brought.

    The kind is mFRR if all `columns` are, and otherwise the rest.
    """
    mfrr = reserve.loc[:, [is_mfrr(column) for column in reserve]]
    rest = reserve.drop(columns=mfrr.columns)
    if {is_mfrr(column) for column in columns} == {True} or rest.columns.empty:
        has_values, is_hour = mfrr.notna().any(axis="columns"), reserve.index.minute == 0
        rows = reserve if has_values[~is_hour].any() or not is_hour.any() else reserve[is_hour]
        return with_every_hour(_between_values(rows, has_values))
    if mfrr.columns.empty:
        return reserve
    has_values = rest.notna().any(axis="columns")
    times = reserve.index[has_values]
    is_coarser = len(times) > 3 and times.diff().min() > reserve.index.diff().min()
    return reserve[has_values] if is_coarser else _between_values(reserve, has_values)


def on_one_grid(reserve: pd.DataFrame) -> pd.DataFrame:
    """`reserve`, ready to be merged: each value stands in every row that it lasts for."""
    parts = [own_rows(reserve, kind)[kind] for kind in by_kind(reserve.columns)]
    return side_by_side(parts)[reserve.columns]


def published_hours(reserve: pd.DataFrame) -> pd.Series:
    """One in the rows of mFRR, but NaN where a day or more is empty in all its columns."""
    mfrr = [column for column in reserve if is_mfrr(column)]
    is_empty = own_rows(reserve, mfrr)[mfrr].isna().all(axis="columns")
    spells = is_empty.index.to_series().groupby((is_empty != is_empty.shift()).cumsum())
    is_long = spells.transform("last") - spells.transform("first") >= 22 * HOUR  # a day in spring
    return pd.Series(1.0, is_empty.index).mask(is_empty & is_long)


def with_every_hour(frame: pd.DataFrame) -> pd.DataFrame:
    """With an empty row for each hour that an hourly table leaves out, so no price reaches it."""
    if not (frame.index.diff() == HOUR).any():
        return frame
    hours = pd.date_range(frame.index[0], frame.index[-1], freq="h", unit="us", name="time")
    return frame.reindex(frame.index.union(hours))


def _between_values(frame: pd.DataFrame, has_values: pd.Series) -> pd.DataFrame:
    times = has_values.index[has_values]
    return frame.loc[times[0] : times[-1]] if len(times) else frame
