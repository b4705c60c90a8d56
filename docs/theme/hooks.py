"""MkDocs hooks that turn pages of plain Markdown into a site that needs no other host."""

import html
import json
import logging
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

logger = logging.getLogger("mkdocs.hooks")

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
_COPIES = "repository"  # the site's folder for the linked files that lie outside docs/
_LONGEST_LISTING = 100_000  # bytes; a longer file is copied, not shown
_LISTED = {".cff", ".csv", ".py", ".pyi", ".smk", ".toml", ".txt", ".yaml", ".yml", ""}

# Code comes first, so that what looks like a link inside it is passed over.
_CODE_OR_LINK = re.compile(r"(`+).*?\1|(?<=\]\()(?!\w+:)(?P<target>[^)#\s]+)", re.S)
_EQUATION = re.compile(r'<(span|div) class="arithmatex">(.*?)</\1>', re.S)


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the API's docstrings, a copy of each linked file outside docs/, and offline search."""
    api = files.src_uris["api.md"]
    api.content_string = _with_docstrings(api.content_string)

    pending = [(file, DOCS) for file in files.documentation_pages()]
    while pending:
        file, folder = pending.pop()
        file.content_string, outside = _relinked(file, folder)
        for path in outside:
            if _address(path) not in files.src_uris:
                files.append(copy := _copy(path, config))
                if copy.is_documentation_page():
                    pending.append((copy, path if path.is_dir() else path.parent))

    # A page that is opened as a file may start a worker from text, but not from another file.
    (worker,) = (f for f in files if re.search(r"workers/search\..*\.js$", f.src_uri))
    source = f"new Blob([{json.dumps(worker.content_string)}])"
    script = f"""if (location.protocol === "file:") window.Worker = class extends Worker {{
        constructor() {{ super(URL.createObjectURL({source})); }}
    }};"""
    files.append(File.generated(config, config.extra["polyfills"][0], content=script))


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Write the equations as MathML, which browsers draw without any script."""

    def mathml(found: re.Match[str]) -> str:
        drawn = convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")
        if "\\" in drawn:
            logger.warning("%s: unknown command in the equation %s", page.file.src_uri, found[2])
        return drawn

    return _EQUATION.sub(mathml, content)


def _with_docstrings(markdown: str) -> str:
    """The API page, in which each section ends with the docstrings of the names in its table."""
    stub = (ROOT / "pypsa_tcl" / "__init__.pyi").read_text(encoding="utf-8")
    public = set(re.findall(r"^from .* as (\w+)$", stub, re.M))
    row = re.compile(r"^\| `(\w+)` \|", re.M)
    for name in sorted(public - set(row.findall(markdown))):
        logger.warning("api.md has no row for the public name %s", name)
    return "".join(
        row.sub(r"| [`\1`][pypsa_tcl.\1] |", section)
        + "".join(f"\n::: pypsa_tcl.{name}\n\n" for name in row.findall(section))
        for section in re.split(r"^(?=## )", markdown, flags=re.M)
    )


def _relinked(file: File, folder: Path) -> tuple[str, list[Path]]:
    """A page whose links count from `folder`, relinked for the site, and its targets outside it."""
    outside = []

    def relink(found: re.Match[str]) -> str:
        path = (folder / (found["target"] or "")).resolve()
        if not (found["target"] and path.exists() and path.is_relative_to(ROOT)):
            return found[0]  # MkDocs reports a link that leads nowhere
        if not path.is_relative_to(DOCS):
            outside.append(path)
        return Path(os.path.relpath(_address(path), Path(file.src_uri).parent)).as_posix()

    return _CODE_OR_LINK.sub(relink, file.content_string), outside


def _is_listed(path: Path) -> bool:
    return path.suffix in _LISTED and path.stat().st_size <= _LONGEST_LISTING


def _address(path: Path) -> str:
    """Where a file or folder of the repository stands among the site's sources."""
    if path.is_relative_to(DOCS):
        return "index.md" if path == DOCS else path.relative_to(DOCS).as_posix()
    address = f"{_COPIES}/{path.relative_to(ROOT).as_posix()}"
    return f"{address}.md" if path.is_dir() or _is_listed(path) else address


def _copy(path: Path, config: MkDocsConfig) -> File:
    """A folder as a list of its files, a short text as a listing, and any other file as it is."""
    content: str | bytes = f"# `{path.relative_to(ROOT).as_posix()}`\n\n"
    if path.is_dir():
        names = sorted(child.name for child in path.iterdir() if child.name[0] not in "._")
        content += "".join(f"- [`{name}`]({name})\n" for name in names)
    elif _is_listed(path):
        language = {".smk": "python", ".cff": "yaml"}.get(path.suffix, path.suffix[1:])
        content += f"````{language}\n{path.read_text(encoding='utf-8')}\n````\n"
    else:
        content = path.read_bytes()
    hidden = InclusionLevel.NOT_IN_NAV
    return File.generated(config, _address(path), content=content, inclusion=hidden)
