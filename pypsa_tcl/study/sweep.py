"""Many runs at once: the paper's cases, or any grid of settings. Finished runs are kept."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import combinations, compress, product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from pypsa_tcl import __version__
from pypsa_tcl.errors import InputError
from pypsa_tcl.feedback import Progress, hold_notices, logger, notice
from pypsa_tcl.netcdf import write_netcdf
from pypsa_tcl.output import check_writable, staged
from pypsa_tcl.results.result import FORMAT_VERSION, Result, load_result
from pypsa_tcl.stock.stock import Stock
from pypsa_tcl.study.parallel import Job, count_workers, open_executor, run_jobs
from pypsa_tcl.study.planning.prepare import Setup, prepare
from pypsa_tcl.study.run import rolling_job
from pypsa_tcl.study.settings import Settings

MAX_RUNS = 1000

# Herre et al. (2021), table 7, with its dollars read as euros.
CASES: dict[int, tuple[str, dict[str, Any]]] = {
    1: ("Energy arbitrage only", {"products": ()}),
    2: ("Reference", {}),
    3: ("Later gate closure", {"gate_closure": "23:00"}),
    4: ("Lower end penalty", {"terminal_penalty": 1}),
    5: ("Higher end penalty", {"terminal_penalty": 100}),
    6: ("More risk-taking", {"beta": 0.2}),
    7: (
        "Later gate closure, shorter contract",
        {"gate_closure": "1h", "contract_hours": 1, "look_ahead_hours": 23},
    ),
    8: ("Zero-mean activation", {"zero_mean_activation": True}),
    9: ("Deterministic", {"deterministic": True}),
}

_ENOUGH = 25  # checks of inputs before anything is solved, which take a few seconds
# Settings that play no part in reading and checking a run's inputs.
_OF_SOLVING = {
    *("seed", "alpha", "beta", "terminal_penalty", "imbalance_fee", "dwellings", "gate_closure"),
    *("epsilon", "response_error", "temperature_error_k", "temperature_error_k_per_hour"),
}
# Other numbers and days can only be too large or too small.
_MUST_DIVIDE = {"contract_hours", "step_minutes"}


class Run(NamedTuple):
    """One row of the table: its number, the columns that describe it, and its settings."""

    case: int
    labels: dict[str, Any]
    settings: Settings

    @classmethod
    def labelled(cls, case: int, changes: Mapping[str, Any], settings: Settings) -> Self:
        """A run that is described by the settings it changes."""
        used = settings.model_dump(mode="json")
        labels = {name: _cell(used[name]) for name in changes}
        description = ", ".join(f"{name} = {value}" for name, value in labels.items())
        return cls(case, {"description": description, **labels}, settings)


def grid(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of the values."""
    for name, values in vary.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"The sweep over {name} needs a list of one or more values.")
    if not vary:
        raise InputError(
            "Nothing to sweep. Give --vary KEY=A,B or a [sweep] table in the study file."
        )
    if (count := prod(map(len, vary.values()))) > MAX_RUNS:
        raise InputError(
            f"The sweep has {count:,} runs, past the limit of {MAX_RUNS:,}. Use fewer values."
        )
    return [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]


def run_all(
    runs: Sequence[Run],
    stock: Stock | None,
    keep: str | Path | None,
    workers: int | None,
    executor: Any,
    progress: Progress,
) -> pd.DataFrame:
    """A row per run, with its summary. Runs found in `keep` are read; new ones are saved there."""
    workers = count_workers(workers, executor)
    if keep:
        check_writable(keep)
    told = _check_inputs(runs, stock, progress)
    _tell(told)
    keys: dict[int, str] = {}
    summaries: dict[str, dict[str, Any]] = {}

    def jobs() -> Iterator[Job]:
        # The longest first, so that short ones fill the workers at the end.
        for run in sorted(runs, key=lambda run: -_effort(run.settings)):
            setup = _prepared(run.settings, stock, [run.case])
            is_repeated = (key := _key(setup)) in keys.values()
            keys[run.case] = key
            if keep and (found := _kept(Path(keep), key)):
                summaries[key] = found
            elif not is_repeated:
                job = rolling_job(setup, f"Case {run.case}")
                finish = partial(_finish, job.finish, key, keep)
                yield replace(job, finish=finish, largest=setup.largest_problem)

    with open_executor(workers, executor) as pool:
        solved = dict(run_jobs(jobs(), pool, workers, progress))
    if kept := len(summaries.keys() - solved):
        logger.warning("%d of %d runs were kept from before.", kept, len(set(keys.values())))
    summaries |= solved
    by_case = {run.case: summaries[keys[run.case]] for run in runs}
    general = {message for messages in told.values() for message in messages}
    _tell(
        {c: [n for n in s["notices"] if n not in told.get(c, general)] for c, s in by_case.items()}
    )
    for cases, message in _same_figures(runs, by_case):
        notice(message)
        for case in cases:
            by_case[case] = by_case[case] | {"notices": [*by_case[case]["notices"], message]}
    rows = [_row(run, by_case[run.case], keys[run.case]) for run in runs]
    table = pd.DataFrame(rows, columns=list(dict.fromkeys(n for row in rows[::-1] for n in row)))
    table = table.fillna({name: 0.0 for name in table if name.endswith("_mean_mw")})
    return table if keep else table.drop(columns="file")


def _check_inputs(
    runs: Sequence[Run], stock: Stock | None, progress: Progress
) -> dict[int, Sequence[str]]:
    """Refuse bad inputs before anything is solved, and give the notices of the cases checked."""
    groups = worth_checking([run.settings for run in runs])
    notices: dict[int, Sequence[str]] = {}
    for done, group in enumerate(groups, start=1):
        cases = [runs[position].case for position in group]
        notices |= dict.fromkeys(cases, _prepared(runs[group[0]].settings, stock, cases).notices)
        progress("Checking inputs", done, len(groups))
    return notices


def _prepared(settings: Settings, stock: Stock | None, cases: Sequence[int]) -> Setup:
    try:
        with hold_notices():
            return prepare(settings, stock, "run")
    except InputError as error:
        raise InputError(f"{_named(cases)}: {error}") from None


def _tell(notices: Mapping[int, Sequence[str]]) -> None:
    """Give each notice once, with the cases that it is about."""
    for message in dict.fromkeys(message for each in notices.values() for message in each):
        notice(f"{_named([case for case in notices if message in notices[case]])}: {message}")


def _named(cases: Sequence[int]) -> str:
    first, last = min(cases), max(cases)
    if len(cases) == last - first + 1 > 2:
        return f"Cases {first} to {last}"
    return f"Case{'s' * (len(cases) > 1)} {', '.join(map(str, sorted(cases)))}"


def _same_figures(
    runs: Sequence[Run], summaries: Mapping[int, dict[str, Any]]
) -> Iterator[tuple[list[int], str]]:
    """Each group of cases that came out the same, with a notice of the settings that differ."""
    alike = defaultdict(list)
    for run in runs:
        figures = (x for x in summaries[run.case].values() if isinstance(x, float))
        alike[tuple(f"{x:.9g}" for x in figures)].append(run)
    for first, *others in alike.values():
        if others:
            cases = [run.case for run in (first, *others)]
            names = [
                n for n, x in first.settings if any(getattr(r.settings, n) != x for r in others)
            ]
            why = f"changing {', '.join(names)} has no effect" if names else "so are their settings"
            yield cases, f"{_named(cases)} are identical: {why}."


def _effort(settings: Settings) -> float:
    scenarios = 1 if settings.deterministic else settings.scenarios
    return scenarios * (1 + settings.look_ahead_hours / settings.contract_hours)


def _key(setup: Setup) -> str:
    """A name that changes with the settings, the data, the stock and our version."""
    terms = (setup.settings, *setup.products)
    digest = hashlib.sha256(repr((__version__, FORMAT_VERSION, terms)).encode())
    digest.update(repr([*setup.stock.classes, *setup.series]).encode())
    for values in (pd.util.hash_pandas_object(setup.stock.classes), *setup.series.values()):
        digest.update(values.to_numpy().tobytes())
    return digest.hexdigest()[:20]


def _kept(keep: Path, key: str) -> dict[str, Any] | None:
    with suppress(InputError):  # a missing or damaged file is solved anew
        return load_result(keep / f"{key}.nc").summary
    return None


def _finish(
    finish: Any, key: str, keep: str | Path | None, parts: list
) -> tuple[str, dict[str, Any]]:
    with hold_notices():
        result: Result = finish(parts)
    if keep:
        with staged(keep) as scratch:
            write_netcdf(result.data, scratch / f"{key}.nc")
    return key, result.summary


def _row(run: Run, summary: dict[str, Any], key: str) -> dict[str, Any]:
    cells = {
        name: json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
        for name, value in summary.items()
    }
    cells["synthetic"] = " ".join(summary["synthetic"])
    # A varied setting has the summary's name in two cases: `dwellings` and `products`.
    labels = {name: cells[name] if name == "dwellings" else x for name, x in run.labels.items()}
    return {"case": run.case, **labels, **cells, **labels, "file": f"{key}.nc"}


def _cell(value: Any) -> Any:
    """A setting's value as one cell of a table."""
    if isinstance(value, dict):
        return value["description"]
    if not isinstance(value, list):
        return "none" if value is None else value
    return value[0] if len(set(value)) == 1 else " ".join(map(str, value)) or "none"


def worth_checking(runs: Sequence[Settings]) -> list[list[int]]:
    """Groups of positions in `runs` that share their inputs, so that one check serves each.

    Of many groups, those are given that bring a new value of a setting, and then new pairs of
    values. The rest are checked when their turn comes.
    """
    alike = defaultdict(list)
    for position, run in enumerate(runs):
        alike[repr((run.model_dump(exclude=_OF_SOLVING), run.idle("run")))].append(position)
    groups = list(alike.values())
    if len(groups) <= _ENOUGH:
        return groups
    telling = _telling_values([runs[group[0]] for group in groups])
    chosen: dict[int, None] = {}
    for size in (1, 2):
        seen = {each for number in chosen for each in combinations(telling[number], size)}
        for number, values in enumerate(telling):
            if (new := set(combinations(values, size)) - seen) and (
                size == 1 or len(chosen) < _ENOUGH
            ):
                chosen[number] = None
                seen |= new
    return [groups[number] for number in chosen or [0]]


def _telling_values(runs: Sequence[Settings]) -> list[list[str]]:
    """For each run, those of its varied settings that might make it fail where others do not."""
    telling: list[list[str]] = [[] for _ in runs]
    for name in [name for name in Settings.model_fields if name not in _OF_SOLVING]:
        values = [_unwrapped(getattr(run, name)) for run in runs]
        if all(value == values[0] for value in values):
            continue
        is_ordered = [isinstance(value, int | float | date) for value in values]
        ordered = set() if name in _MUST_DIVIDE else set(compress(values, is_ordered))
        between = set(sorted(ordered)[1:-1])
        for own, value, may_lie_between in zip(telling, values, is_ordered, strict=True):
            if not (may_lie_between and value in between):
                own.append(f"{name} = {value!r}")
    return telling


def _unwrapped(value: Any) -> Any:
    return value[0] if isinstance(value, tuple) and len(value) == 1 else value
