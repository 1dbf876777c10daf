"""A MkDocs hook that gives a page to each file outside docs/ that the manual links to.

The links then work on the site as they do in the repository.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=[)#])")
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml", ".csv": "text"}
# The examples would otherwise crowd the manual out of the results.
UNSEARCHED = "---\nsearch: { exclude: true }\n---\n\n"


def _source_of(page: str) -> str:
    """The path in the repository of a page of the site."""
    return page.removeprefix("repository/") if page.startswith("repository/") else f"docs/{page}"


def _page_of(source: str) -> str:
    if source.startswith("docs/"):
        return source.removeprefix("docs/")
    return f"repository/{source}" + ".md" * (Path(source).suffix in LANGUAGES)


def _target(link: str, page: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(_source_of(page)), link))


def _content(source: str) -> str:
    text, language = (ROOT / source).read_text("utf-8"), LANGUAGES.get(Path(source).suffix)
    return f"{UNSEARCHED}# `{source}`\n\n```{language}\n{text}```\n" if language else text


def on_files(files: Files, config: Any) -> Files:
    pages = list(files.documentation_pages())
    for page in pages:
        for link in LINK.findall(page.content_string):
            source = _target(link, page.src_uri)
            if (ROOT / source).is_file() and not files.get_file_from_path(_page_of(source)):
                kept = {"content": _content(source), "inclusion": InclusionLevel.NOT_IN_NAV}
                files.append(file := File.generated(config, _page_of(source), **kept))
                pages += [file] * source.endswith(".md")
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    here = page.file.src_uri
    if Path(here.removesuffix(".md")).suffix in LANGUAGES:
        return markdown
    return LINK.sub(
        lambda link: posixpath.relpath(_page_of(_target(link[0], here)), posixpath.dirname(here)),
        markdown,
    )
