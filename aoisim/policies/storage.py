"""The policy file: a NumPy .npz archive of a JSON header and plain arrays. It holds no code."""

import json
import math
import zipfile
from collections.abc import Mapping
from typing import IO, Any

import numpy as np

from aoisim import limits
from aoisim.arrays import Array
from aoisim.errors import AoisimError, PolicyError, TooLargeError
from aoisim.io.files import PathLike, atomic, check_version
from aoisim.scenario.scenario import Scenario
from aoisim.scenario.stored import store_scenario
from aoisim.version import __version__

FORMAT = "aoisim-policy"
FORMAT_VERSION = 3
_HEADER = "header.json"


def write_policy(
    path: PathLike, scenario: Scenario, header: Mapping[str, Any], arrays: Mapping[str, Array]
) -> None:
    """Write a policy file atomically."""
    stamp = {"format": FORMAT, "format_version": FORMAT_VERSION, "aoisim": __version__}
    text = json.dumps({**stamp, **header, "scenario": store_scenario(scenario)})
    with atomic(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        archive.writestr(_HEADER, text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def _read_array(member: IO[bytes], size: int) -> Array:
    # The shape is checked against the bytes at hand before anything is allocated for it.
    np.lib.format.read_magic(member)
    shape, _, dtype = np.lib.format.read_array_header_1_0(member)
    if dtype.kind not in "if" or math.prod(shape) * dtype.itemsize != size - member.tell():
        raise ValueError("an array does not match its header")
    member.seek(0)
    array = np.lib.format.read_array(member, allow_pickle=False)
    return np.ascontiguousarray(array, np.int64 if dtype.kind == "i" else np.float64)


def read_policy(path: PathLike) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and arrays of a policy file."""
    foreign = f"{path} is not an aoisim policy file. Make one with `aoisim solve --out`."
    try:
        with open(path, "rb") as handle:  # noqa: PTH123
            if not b"PK\x03\x04".startswith(handle.read(4)):
                raise PolicyError(foreign)
            with zipfile.ZipFile(handle) as archive:
                sizes = {entry.filename: entry.file_size for entry in archive.infolist()}
                if sizes.get(_HEADER, math.inf) > limits.HEADER_BYTES:
                    raise PolicyError(foreign)
                header = json.loads(archive.read(_HEADER))
                if not isinstance(header, dict) or header.get("format") != FORMAT:
                    raise PolicyError(foreign)
                check_version(header.get("format_version"), FORMAT_VERSION, f"The policy {path}")
                what = f"{path} unpacks to {{}} bytes"
                limits.require(sum(sizes.values()), limits.EXACT_BYTES, what, "Solve it again.")
                arrays = {}
                for name in sizes.keys() - {_HEADER}:
                    with archive.open(name) as member:
                        arrays[name.removesuffix(".npy")] = _read_array(member, sizes[name])
                return header, arrays
    except TooLargeError:
        raise
    except AoisimError as error:
        raise PolicyError(str(error)) from None
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise PolicyError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except Exception as error:  # zipfile, zlib, json and numpy each have errors of their own
        raise damaged(path) from error


def damaged(path: PathLike) -> PolicyError:
    """The error for a policy file that cannot be used."""
    return PolicyError(f"The policy file {path} is truncated or damaged. Solve and save it again.")


def expect(array: Array, shape: tuple[int, ...], low: float = -1e300, high: float = 1e300) -> Array:
    """An array from a file, once it is safe to hand to a kernel, which checks no index."""
    if array.shape != shape or (array.size and not low <= array.min() <= array.max() <= high):
        raise ValueError("an array does not fit the scenario")
    return array
