"""Compiled steps, kept on disk by their source.

numba trusts its cache, and machine code that is damaged can crash or give wrong figures. So each step has a
folder of its own, which is built aside, sealed with a checksum, moved into place whole, and checked before use.
"""

import hashlib
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, cast

import numba
from numba.core.registry import cpu_target

from lifemodel.codegen.compiled import primitives

Kernel = Callable[..., None]
_SIGNATURE = f"void(uint32[::1], float64[:, ::1], int64[::1], {'float64[::1], ' * 4}float64[:, ::1])"
_LOCK = threading.Lock()


def cache_folder() -> Path:
    shared = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("LIFEMODEL_CACHE") or Path(shared) / "lifemodel")


def kernel(source: str) -> Kernel:
    with _LOCK:
        return _kernel(source)


@cache
def _kernel(source: str) -> Kernel:
    machine = (sys.version, numba.__version__, cpu_target.target_context.codegen().magic_tuple())
    key = hashlib.sha256(f"{machine}{source}".encode() + Path(primitives.__file__).read_bytes()).hexdigest()[:32]
    name, folder = f"lifemodel_step_{key}", cache_folder() / key
    # NUMBA_CACHE_DIR would take the machine code out of the sealed folder.
    if not numba.config.CACHE_DIR:
        # Whatever goes wrong with the cache, the step can still be compiled without it.
        with suppress(Exception):
            if _is_sealed(folder):
                return _compile(source, name, folder)
        with suppress(OSError, RuntimeError):
            return _store(source, name, folder)
    return _compile(source, name, None)


def _compile(source: str, name: str, folder: Path | None) -> Kernel:
    module = sys.modules[name] = ModuleType(name)
    scope: dict[str, Any] = vars(module)
    exec(compile(source, str(folder / "step.py") if folder else "<lifemodel step>", "exec"), scope)
    return cast(Kernel, numba.njit(_SIGNATURE, nogil=True, error_model="numpy", cache=folder is not None)(scope["run"]))


def _checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(path for path in folder.rglob("*") if path.is_file() and path.name != "seal"):
        digest.update(path.name.encode() + path.read_bytes())
    # numba takes a source of another date for another source, and would then write into the folder.
    return f"{digest.hexdigest()} {(folder / 'step.py').stat().st_mtime}"


def _is_sealed(folder: Path) -> bool:
    with suppress(OSError, ValueError):
        return (folder / "seal").read_text() == _checksum(folder)
    return False


def _store(source: str, name: str, folder: Path) -> Kernel:
    folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = Path(tempfile.mkdtemp(prefix=".draft", dir=folder.parent))
    try:
        (draft / "step.py").write_text(source)
        compiled = _compile(source, name, draft)
        # Another run may have got there first; either copy will do.
        with suppress(OSError):
            (draft / "seal").write_text(_checksum(draft))
            if not _is_sealed(folder):
                shutil.rmtree(folder, ignore_errors=True)
                draft.rename(folder)
        return compiled
    finally:
        shutil.rmtree(draft, ignore_errors=True)
