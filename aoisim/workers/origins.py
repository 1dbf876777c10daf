"""Where a module comes from, which decides whether it is sent to workers or imported by them."""

import enum
import functools
import hashlib
import json
import os
import site
import sys
import urllib.parse
import urllib.request
from collections.abc import Iterator
from importlib import machinery, metadata
from pathlib import Path
from types import ModuleType

from aoisim.engines.copying.sharing import is_library_file
from aoisim.policies.plugins import FILE_MODULE_PREFIX
from aoisim.workers.configured import was_configured

_EXTENSIONS = tuple(machinery.EXTENSION_SUFFIXES)


class Origin(enum.Enum):
    AOISIM = enum.auto()
    PYTHON = enum.auto()
    INSTALLED = enum.auto()
    """Put there by an installer: in site-packages, or by `pip install --target`."""
    CHECKOUT = enum.auto()
    """A library whose files may be edited: on PYTHONPATH, editable, or built in place."""
    USER = enum.auto()


def with_unix_line_ends(text: bytes) -> bytes:
    """The same text from any checkout."""
    return text.replace(b"\r\n", b"\n")


def source_of(module: ModuleType | None) -> bytes:
    """The bytes of a module's file, if it has one."""
    try:
        return Path(vars(module)["__file__"]).read_bytes()
    except (KeyError, TypeError, OSError):
        return b""


def package_of(module: ModuleType) -> ModuleType:
    """The outermost package around a module. A namespace is none, since many may share it."""
    words = module.__name__.split(".")
    for length in range(1, len(words)):
        outer = sys.modules.get(".".join(words[:length]))
        if outer and vars(outer).get("__file__"):
            return outer
    return module


def place_of(package: ModuleType) -> Path:
    """A package's folder, or a lone module's file."""
    file = Path(vars(package)["__file__"]).absolute()
    return file.parent if "__path__" in vars(package) else file


def root_of(package: ModuleType) -> Path:
    """The folder from which a package was imported."""
    parents = place_of(package).parents
    return parents[min(package.__name__.count("."), len(parents) - 1)].resolve()


def code_files(place: Path) -> list[Path]:
    """The source files and compiled extensions of a package or a lone module."""
    files = place.rglob("*") if place.is_dir() else [place]
    code = (file for file in files if file.name.endswith((".py", *_EXTENSIONS)) and file.is_file())
    return sorted(code, key=Path.as_posix)


def code_digest(place: Path) -> str:
    """A digest of all the code of a package or a lone module."""
    digest = hashlib.sha256()
    for file in code_files(place):
        digest.update(file.relative_to(place.parent).as_posix().encode())
        digest.update(hashlib.sha256(with_unix_line_ends(file.read_bytes())).digest())
    return digest.hexdigest()


def loaded_modules(package: ModuleType) -> list[ModuleType]:
    """A package, and those of its modules that have been imported."""
    inside = package.__name__ + "."
    return [
        package,
        *(m for name, m in sys.modules.copy().items() if name.startswith(inside) and m),
    ]


def _editable_roots() -> Iterator[Path]:
    for folder in map(Path, (*site.getsitepackages(), site.getusersitepackages())):
        for listing in folder.glob("*.pth"):
            for line in listing.read_text(errors="replace").splitlines():
                if line.strip() and not line.startswith(("#", "import")):
                    yield folder / line.strip()
    for distribution in metadata.distributions():
        given = json.loads(distribution.read_text("direct_url.json") or "{}")
        if given.get("dir_info", {}).get("editable"):
            project = Path(urllib.request.url2pathname(urllib.parse.urlparse(given["url"]).path))
            yield from (project, project / "src")


def _was_installed(package: ModuleType, root: Path) -> bool:
    """Whether an installer's record beside the package lists it."""
    file = Path(vars(package)["__file__"]).absolute()
    listed = "/".join(
        file.parts[-(package.__name__.count(".") + 1 + (file != place_of(package))) :]
    )
    records = (each.read_text("RECORD") or "" for each in metadata.distributions(path=[str(root)]))
    return any(f"\n{listed}," in f"\n{record}" for record in records)


class Origins:
    """Each module's origin, as things stand now."""

    def __init__(self) -> None:
        self._known: dict[ModuleType, Origin] = {}

    def of(self, module: ModuleType | None) -> Origin:
        """None stands for code that has no module, as a worker receives it."""
        if module is None or module.__name__ == "__main__":
            return Origin.USER
        if module.__name__.partition(".")[0] == "aoisim":
            return Origin.AOISIM
        if (package := package_of(module)) not in self._known:
            self._known[package] = self._find(package)
        return self._known[package]

    def _find(self, package: ModuleType) -> Origin:
        if not vars(package).get("__file__"):
            # A namespace is the user's if what has been imported from it is.
            inner = loaded_modules(package)[1:] if "__path__" in vars(package) else []
            is_users = any(self.of(module) is Origin.USER for module in inner)
            return Origin.USER if is_users else Origin.PYTHON
        if package.__name__.startswith(FILE_MODULE_PREFIX):
            return Origin.USER
        root = root_of(package)
        if is_library_file(place_of(package)):
            is_pythons = package.__name__ in sys.stdlib_module_names
            return Origin.PYTHON if is_pythons else Origin.INSTALLED
        if _was_installed(package, root):
            return Origin.INSTALLED
        # No worker could import it: it was itself sent by value, or its files are not on disk.
        if sys.modules.get(package.__name__) is not package or not place_of(package).exists():
            return Origin.USER
        if any(file.suffix != ".py" for file in code_files(place_of(package))):
            return Origin.CHECKOUT
        if root not in self._library_roots:
            return Origin.USER
        # A worker that imported it afresh would lack the settings that this program gave it.
        configured = any(was_configured(each, source_of(each)) for each in loaded_modules(package))
        return Origin.USER if configured else Origin.CHECKOUT

    @functools.cached_property
    def _library_roots(self) -> set[Path]:
        listed = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
        scripts = [
            vars(module).get("__file__")
            for name, module in sys.modules.copy().items()
            if name == "__main__" or name.startswith(FILE_MODULE_PREFIX)
        ]
        beside = {Path.cwd().resolve(), *(Path(file).resolve().parent for file in scripts if file)}
        return {root.resolve() for root in (*map(Path, listed), *_editable_roots())} - beside
