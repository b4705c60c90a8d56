"""Settings from a TOML file and from `KEY=VALUE` text."""

import re
import tomllib
from pathlib import Path
from typing import Any

from pypsa_tcl.errors import InputError
from pypsa_tcl.study.settings import PATHS
from pypsa_tcl.tables.text import read_text

FORMAT_VERSION = 1

# Text in quotes is matched only to be kept, as a path may really have such a space.
_ODD_SPACE = re.compile(
    r"""(#.*|"(?:\\.|[^"\\\n])*"|'[^'\n]*')|[\xa0\u2000-\u200b\u202f\u2060\u3000]"""
)


def read_study_file(path: str | Path) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """A study file's settings, and its `[sweep]` table. Paths count from the file's folder."""
    try:
        values = _loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write lines such as beta = 0.5, with a decimal "
            "point, and text and paths in straight single quotes."
        ) from None
    values = _lowered(values, path)
    version = values.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version!r}, but this pypsa_tcl reads {FORMAT_VERSION}. "
            "Upgrade the package."
        )
    sweep = values.pop("sweep", {})
    if not isinstance(sweep, dict) or not all(isinstance(each, list) for each in sweep.values()):
        raise InputError(f"{path}: [sweep] must hold lists, such as beta = [0, 0.5, 1].")
    folder = Path(path).parent
    return _anchored(values, folder), _anchored(_lowered(sweep, path), folder)


def parse_assignment(text: str) -> tuple[str, Any]:
    """The name and value in `KEY=VALUE`. A value is TOML where it can be, otherwise text."""
    name, value = _split(text)
    return name, _parse_value(name, value)


def parse_variation(text: str) -> tuple[str, list[Any]]:
    """The name and values in `KEY=A,B,C`, or in `KEY=[[A, B], [C]]` where each is a list."""
    name, values = _split(text)
    if values.startswith("[") and isinstance(parsed := _parse_value("", values), list):
        return name, parsed
    return name, [_parse_value(name, value.strip()) for value in values.split(",")]


def _loads(text: str) -> dict[str, Any]:
    """TOML, with the no-break spaces that come along when it is copied from a page."""
    return tomllib.loads(_ODD_SPACE.sub(lambda found: found[1] or " ", text))


def _lowered(values: dict[str, Any], path: str | Path) -> dict[str, Any]:
    names = [name.lower() for name in values]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{path} sets {twice[0]} twice. Keep one.")
    return dict(zip(names, values.values(), strict=True))


def _split(text: str) -> tuple[str, str]:
    name, sign, value = (part.strip() for part in text.partition("="))
    if not (name and sign and value):
        raise InputError(f"{text!r} is not a setting. Write KEY=VALUE, such as beta=0.2.")
    return name.lower().replace("-", "_"), value


def _parse_value(name: str, text: str) -> Any:
    if name in PATHS and not text.startswith(("[", "'", '"')):
        return text  # a folder may be named 2024
    try:
        return _loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def _anchored(values: dict[str, Any], folder: Path) -> dict[str, Any]:
    def anchor(value: Any) -> Any:
        if isinstance(value, list):
            return [anchor(each) for each in value]
        return folder / value if isinstance(value, str) and value.lower() != "none" else value

    return {name: anchor(value) if name in PATHS else value for name, value in values.items()}
