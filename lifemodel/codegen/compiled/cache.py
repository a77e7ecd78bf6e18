"""Machine code, kept in memory and on disk under a digest of its source.

Machine code that is damaged can crash or give wrong figures. So each file starts with a checksum, which is checked
before use, and is written aside and then moved into place whole.
"""

import hashlib
import os
import tempfile
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from lifemodel.codegen.compiled import machine

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_LOADED: dict[str, machine.Function] = {}
_LOCK = threading.Lock()


def cache_folder() -> Path:
    shared = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("LIFEMODEL_CACHE") or Path(shared) / "lifemodel")


def holds(source: str) -> bool:
    """Whether `function` would have nothing to compile."""
    key = _key(source)
    return key in _LOADED or _read(key) is not None


def function(source: str, while_compiling: Callable[[], AbstractContextManager[object]]) -> machine.Function:
    """The function `run` of `source`. Threads that ask at the same time wait for one of them to compile it."""
    key, processor = _key(source), machine.this_processor()
    with _LOCK:
        if key not in _LOADED:
            code = _read(key)
            if code is None:
                with while_compiling():
                    code = machine.machine_code(source, processor)
                # A cache that cannot be written only costs the next run some time.
                with suppress(OSError):
                    _write(key, code)
            _LOADED[key] = machine.load(code, processor)
        return _LOADED[key]


def _key(source: str) -> str:
    return hashlib.sha256(f"{machine.this_processor()}{source}".encode()).hexdigest()[:32]


def _path(key: str) -> Path:
    return cache_folder() / f"{key}.step"


def _checksum(key: str, code: bytes) -> bytes:
    """It covers the key too, so that a file under another's name is not trusted."""
    return hashlib.sha256(key.encode() + code).digest()


def _read(key: str) -> bytes | None:
    try:
        content = _path(key).read_bytes()
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return code if checksum == _checksum(key, code) else None


def _write(key: str, code: bytes) -> None:
    path = _path(key)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    handle, draft = tempfile.mkstemp(prefix=".draft", dir=path.parent)
    try:
        with open(handle, "wb") as file:
            file.write(_checksum(key, code) + code)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
