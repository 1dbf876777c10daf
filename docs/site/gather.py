"""Gathers the site's sources in out/manual: docs/, and a page for each other file that it links to.

The links then work on the site as they do in the repository.
"""

import posixpath
import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parents[2]
GATHERED = ROOT / "out/manual"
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


def _linked_to_pages(markdown: str, here: str) -> str:
    return LINK.sub(
        lambda link: posixpath.relpath(_page_of(_target(link[0], here)), posixpath.dirname(here)),
        markdown,
    )


def _check_navigation(pages: list[str]) -> None:
    """Zensical does not notice a page that the navigation leaves out."""
    listed = re.findall(r"[\w/-]+\.md", (ROOT / "mkdocs.yml").read_text("utf-8"))
    if missing := sorted(set(pages) - set(listed)):
        raise SystemExit(f"No menu leads to {missing}. Add them to nav in mkdocs.yml.")


def main() -> None:
    shutil.rmtree(GATHERED, ignore_errors=True)
    shutil.copytree(ROOT / "docs", GATHERED, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    pages = [path.relative_to(GATHERED).as_posix() for path in GATHERED.rglob("*.md")]
    _check_navigation(pages)
    for page in pages:
        markdown = (ROOT / _source_of(page)).read_text("utf-8")
        for source in (_target(link, page) for link in LINK.findall(markdown)):
            copy = GATHERED / _page_of(source)
            if (ROOT / source).is_file() and not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_text(_content(source), "utf-8")
                if source.endswith(".md"):
                    pages.append(_page_of(source))
        (GATHERED / page).write_text(_linked_to_pages(markdown, page), "utf-8")


if __name__ == "__main__":
    main()
