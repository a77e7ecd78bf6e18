"""Scenarios from arrays, or from files as generators export them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from attrs import frozen

from lifemodel.codegen.expr import Floats
from lifemodel.economy.scenarios import DEFLATOR, Scenarios, as_paths
from lifemodel.errors import LifemodelError, choose, within
from lifemodel.files.data.scenario_layouts import Found, Layout, Paths, layout_of, name_of
from lifemodel.files.data.scenario_sheets import read_cells
from lifemodel.names import fold
from lifemodel.sheets.headers import listed, words
from lifemodel.sheets.options import FILE_OPTIONS, Options, refuse_unused, to_options, to_path

VALUES = ("levels", "returns", "factors")
# Where the usual return of a period is beyond this, the figures are something else.
_LARGEST_USUAL_RETURN = 0.5


@frozen
class _Given:
    """A series as the user gave it."""

    paths: Paths
    place: str  # what a refusal names


def load_scenarios(
    source: object, frequency: int, values: object, series: object, antithetic: bool, reading: Mapping[str, Any]
) -> Scenarios:
    """`source` is one file for all the series, or an array or a file by the name of each."""
    options = to_options(reading, FILE_OPTIONS)
    labels = _labels(series)
    notes: list[str] = []
    if isinstance(source, Mapping):
        given = _each_from_its_own(source, labels, frequency, options, notes)
        files = [Path(own).name for own in source.values() if isinstance(own, str | Path)]
    elif isinstance(source, str | Path):
        given = _all_from_one_file(to_path(source), labels, frequency, options, notes)
        files = [Path(source).name]
    else:
        raise LifemodelError(
            'scenarios come from a file, or from a file or an array for each series, as in {"deflator": array}.'
        )
    _check_ids(given)
    meanings = _meanings(values, list(given))
    levels = {}
    for name, own in given.items():
        with within(own.place):
            levels[name] = _levels(name, own.paths, meanings[name], notes)
    return Scenarios(levels, frequency, antithetic, ", ".join(dict.fromkeys(files)), tuple(notes))


def _labels(series: object) -> Mapping[str, str]:
    if series is None:
        return {}
    if not isinstance(series, Mapping) or not all(isinstance(x, str) for pair in series.items() for x in pair):
        raise LifemodelError('series= gives the words that name each series in the file, as in {"fund": "EQUITY"}.')
    return series


def _meanings(values: object, names: list[str]) -> dict[str, str]:
    if not isinstance(values, Mapping):
        return dict.fromkeys(names, choose(values, VALUES, "value of values="))
    stated = {choose(name, names, "series in values="): meaning for name, meaning in values.items()}
    if missing := [name for name in names if name not in stated]:
        raise LifemodelError(f'values= does not say what {listed(missing)} holds: "levels", "returns" or "factors".')
    return {name: choose(meaning, VALUES, "value of values=") for name, meaning in stated.items()}


def _each_from_its_own(
    sources: Mapping[Any, object], labels: Mapping[str, str], frequency: int, options: Options, notes: list[str]
) -> dict[str, _Given]:
    if not all(isinstance(name, str) and name.isidentifier() for name in sources):
        raise LifemodelError(f"a series needs a name that a formula can read, such as fund: {listed(list(sources))}.")
    if not any(isinstance(source, str | Path) for source in sources.values()):
        refuse_unused(options, FILE_OPTIONS, "arrays")
    labels = {choose(name, sources, "series in series="): label for name, label in labels.items()}
    given = {}
    for name, source in sources.items():
        if not isinstance(source, str | Path):
            given[name] = _Given(Paths(as_paths(source, name), None, None), f"the series '{name}'")
            continue
        path = to_path(source)
        with within(path):
            layout = layout_of(read_cells(path, options), frequency, one_series=True)
            is_alone = len(layout.series) == 1 and name not in labels
            found = layout.series[0] if is_alone else _named(layout, labels.get(name, name), name)
            given[name] = _read(name, found, layout, path, notes)
    return given


def _all_from_one_file(
    path: Path, labels: Mapping[str, str], frequency: int, options: Options, notes: list[str]
) -> dict[str, _Given]:
    with within(path):
        layout = layout_of(read_cells(path, options), frequency, one_series=False)
        if not all(found.label for found in layout.series):
            raise LifemodelError(
                f'the file does not name its series. Give it by name, as in {{"fund": "{path.name}"}}.'
            )
        chosen = {name: _named(layout, label, name) for name, label in labels.items()}
        if not labels:
            chosen = {name_of(found.label): found for found in layout.series}
            if len(chosen) < len(layout.series):
                raise LifemodelError("two series have the same name. Rename one, or choose among them with series=.")
        return {name: _read(name, found, layout, path, notes) for name, found in chosen.items()}


def _named(layout: Layout, wanted: str, name: str) -> Found:
    """The series whose label is `wanted`, or else the only one whose label has all its words."""
    exact = [found for found in layout.series if name_of(found.label) == name_of(wanted)]
    fitting = exact or [found for found in layout.series if set(words(wanted)) <= set(words(found.label))]
    if len(fitting) == 1:
        return fitting[0]
    labels = [found.label for found in fitting or layout.series]
    problem = "several series are" if fitting else "no series is"
    raise LifemodelError(
        f'{problem} named \'{wanted}\'. Choose from {listed(labels, 30)}, as in series={{"{name}": "{labels[0]}"}}.'
    )


def _read(name: str, found: Found, layout: Layout, path: Path, notes: list[str]) -> _Given:
    paths = found.read()
    count, dates = paths.figures.shape
    origin = f"'{found.label}' in {path.name}" if found.label else path.name
    notes.append(f"{name}: {count} scenarios of {dates} dates, from {origin}, with {layout.how}.")
    return _Given(paths, f"{path}: {found.label}" if found.label else str(path))


def _check_ids(given: Mapping[str, _Given]) -> None:
    """Scenarios are matched by their place, so those that are numbered must bear the same numbers."""
    numbered = [(name, own.paths.ids) for name, own in given.items() if own.paths.ids]
    for name, ids in numbered[1:]:
        first, expected = numbered[0]
        if len(ids) == len(expected) and ids != expected:
            own, other = next(pair for pair in zip(ids, expected, strict=True) if pair[0] != pair[1])
            raise LifemodelError(f"'{name}' has scenario {own} where '{first}' has {other}. Give the same in both.")


def _levels(name: str, paths: Paths, meaning: str, notes: list[str]) -> Floats:
    figures = paths.figures
    if meaning == "levels":
        if paths.first_date == 1:
            raise LifemodelError('the dates start at 1. Levels need a column for date 0; or say values="returns".')
        _refuse_factors_as_levels(figures)
        return figures
    factors = _factors(name, paths, meaning, notes)
    if fold(name) == DEFLATOR and np.log(factors).sum() > 0:
        raise LifemodelError(
            "these returns make the deflator rise, as rates of interest would. Give it as levels, from 1 at date 0: "
            'values={"deflator": "levels", ...}.'
        )
    return np.hstack([np.ones((len(factors), 1)), factors.cumprod(axis=1)])


def _factors(name: str, paths: Paths, meaning: str, notes: list[str]) -> Floats:
    """The growth over each period."""
    figures, first = paths.figures, paths.figures[:, 0]
    looks_like_factors = np.median(figures) > _LARGEST_USUAL_RETURN
    if meaning == "returns" and looks_like_factors:
        if not (first == 1).all() or np.median(figures) > 1 + _LARGEST_USUAL_RETURN:
            raise LifemodelError(
                f"the usual return is {np.median(figures):g}, that is {np.median(figures):.0%} a period. Write 3 % as "
                '0.03. For growth factors such as 1.03, say values="factors"; for an index, values="levels".'
            )
        meaning = "factors"
        notes.append(f"{name}: the returns start with a column of ones, and were read as growth factors such as 1.03.")
    if meaning == "factors" and abs(np.median(figures) - 1) > _LARGEST_USUAL_RETURN:
        raise LifemodelError(
            f'the usual growth factor is {np.median(figures):g}. For returns such as 0.03, say values="returns"; for '
            'an index, values="levels".'
        )
    factors = figures + 1 if meaning == "returns" else figures
    starts_idle = bool((factors[:, 0] == 1).all())
    if paths.first_date == 0 and not starts_idle:
        raise LifemodelError(
            "there is a return at date 0. Date each return at the end of its period, from 1, or leave date 0 nil."
        )
    if paths.first_date != 1 and starts_idle:
        factors = factors[:, 1:]
        if paths.first_date is None:
            notes.append(f"{name}: nothing grows in the first column, which was taken for date 0.")
    if (factors <= 0).any():
        scenario, period = np.argwhere(factors <= 0)[0]
        loss = 1 - factors[scenario, period]
        raise LifemodelError(f"scenario {scenario + 1} loses {loss:.0%} in period {period + 1}. Write -3 % as -0.03.")
    return factors


def _refuse_factors_as_levels(figures: Floats) -> None:
    """Both start from 1. But an index remembers where it was, so its scenarios spread out as time goes."""
    count, dates = figures.shape
    if count < 30 or dates < 13 or not (figures[:, 0] == 1).all() or abs(np.median(figures) - 1) > 0.2:
        return
    spread, spread_of_moves = figures[:, -6:].std(axis=0).mean(), np.diff(figures[:, -7:]).std(axis=0).mean()
    if spread < spread_of_moves:
        raise LifemodelError(
            "these figures start from 1 and come back to it at every date, as growth factors do and an index does not. "
            'Say values="factors".'
        )
