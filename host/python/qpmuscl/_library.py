"""The C library: its functions, its objects, and its messages. cffi releases the GIL in each call."""

import operator
import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import cffi
import numpy as np


class Error(Exception):
    """The library has failed. `kind` is "input", "memory", "device", "solution" or "system"."""

    def __init__(self, message: str, kind: str = "input") -> None:
        super().__init__(message)
        self.kind = kind


class Warning(UserWarning):
    """The answer may be wrong, or come far later than it need."""


class Notice(UserWarning):
    """Something that is worth knowing."""


_KINDS = (None, "input", "memory", "device", "solution", "system")  # by qpm_status
_CATEGORIES = {0: Notice, 1: Warning}  # by qpm_severity
_ELEMENTS = {"d": "double[]", "l": "int64_t[]", "q": "int64_t[]", "B": "uint8_t[]"}  # by NumPy's codes
_FOLDER = Path(__file__).parent
_PATH = Path(os.environ.get("QPMUSCL_LIBRARY") or _FOLDER / "libqpmuscl.so")
_PATH = _PATH.absolute() if _PATH.exists() else _PATH
_RUN_PATH = _PATH.with_name("libqpmuscl-run.so")

ffi: Any = cffi.FFI()


def _declarations(header: str) -> str:
    """Of the header that is nearest to the library, without the comments and directives that cffi cannot read."""
    places = (folder / "include" / header for folder in (*_PATH.parents, _FOLDER, *_FOLDER.parents))
    text = next(place for place in places if place.is_absolute() and place.exists()).read_text("utf-8")
    return re.sub(r"(?ms)/\*.*?\*/|^#ifdef __cplusplus.*?^#endif|^#.*?[^\\]$|QPM_API", "", text)


def _to_c(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return ffi.from_buffer(_ELEMENTS[value.dtype.char], value)
    return ffi.NULL if value is None else value.pointer if isinstance(value, (Handle, Struct)) else value


class Library:
    """The functions of a header. They take None, arrays, Handles and Structs, and raise in place of a qpm_error."""

    def __init__(self, path: Path, header: str) -> None:
        ffi.cdef(_declarations(header), override=True)
        self._loaded = ffi.dlopen(str(path), os.RTLD_NOW | os.RTLD_NODELETE)  # OpenMP's threads outlive Python

    def __getattr__(self, name: str) -> Callable[..., Any]:
        function = getattr(self._loaded, name)
        can_fail = ffi.typeof(function).result.cname == "qpm_status"

        def call(*arguments: object) -> Any:
            if not can_fail:
                return function(*map(_to_c, arguments))
            error = ffi.new("qpm_error *")
            if status := function(*map(_to_c, arguments), error):
                raise Error(decode(error.message), _KINDS[status] or "")

        setattr(self, name, call)
        return call


_load = cache(Library)
library = _load(_PATH, "qpmuscl.h")


def has_run_library() -> bool:
    return _RUN_PATH.exists()


def run_library(purpose: str) -> Library:
    """The second library, which is loaded only when it is needed, as it brings VTK and HDF5 with it."""
    if not has_run_library():
        raise Error(
            f"{purpose} needs the library for whole runs, with VTK and HDF5, which a package from pip lacks. "
            "Run ./quickstart build in a checkout, and import the package from there; see docs/python.md",
            "system",
        )
    return _load(_RUN_PATH, "qpmuscl/run.h")


def decode(text: Any) -> str:
    """A C string, which may be NULL."""
    return str(ffi.string(text).decode(errors="replace")) if text else ""


def decode_path(text: Any) -> str:
    return os.fsdecode(ffi.string(text)) if text else ""


def encode(text: str) -> bytes:
    if not isinstance(text, str):
        raise TypeError(f"expected a string, not {type(text).__name__}")
    if "\0" in text:
        raise ValueError(f"{text!r} has a null character")
    return text.encode(errors="surrogateescape")


def _spell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, (list, tuple)):
        return ", ".join(map(_spell, value))
    return "" if value is None else str(value)


def encode_settings(settings: Mapping[str, object]) -> list[Any]:
    """As KEY=VALUE, in a list that ends with NULL."""
    if not isinstance(settings, Mapping):
        raise TypeError(f'the settings must be a mapping, such as {{"time.end": 1}}, not {type(settings).__name__}')
    texts = [encode(key) + b"=" + encode(_spell(value)) for key, value in settings.items()]
    return [*(ffi.new("char[]", text) for text in texts), ffi.NULL]


def count(value: int, name: str, bits: int = 32) -> int:
    if not 0 <= operator.index(value) < 2 ** (bits - 1):
        raise ValueError(f"{name} must be from 0 to {2 ** (bits - 1) - 1}, not {value}")
    return operator.index(value)


def warn(message: str, category: type[UserWarning]) -> None:
    """Blames the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and (
        Path(frame.f_code.co_filename).parent == _FOLDER or frame.f_globals.get("__name__") == "contextlib"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class Struct:
    """A struct for the library to read, with all that its members point to."""

    def __init__(self, kind: str, **members: object) -> None:
        self._kept = {k: ffi.new("char[]", v) if isinstance(v, bytes) else _to_c(v) for k, v in members.items()}
        self.pointer = ffi.new(f"{kind} *", self._kept)


class Handle:
    """Owns an object of the library. None of them borrows from another, so they can go in any order."""

    def __init__(self, kind: str, destroy: Callable[[Any], object]) -> None:
        self._destroy = destroy
        self._place = ffi.new(f"{kind} **")

    def __bool__(self) -> bool:
        return bool(self._place[0])

    @property
    def pointer(self) -> Any:
        if not self:
            raise Error("this object has been freed")
        return self._place[0]

    def create(self, function: Any, *arguments: object) -> None:
        function(*arguments, self._place)

    def __reduce__(self) -> NoReturn:
        raise TypeError("qpmuscl's objects cannot be pickled or deeply copied; pass on their arrays")

    def __del__(self) -> None:
        if ffi:  # at exit, Python may have emptied this module already
            self.free()

    def free(self) -> None:
        pointer, self._place[0] = self._place[0], ffi.NULL
        self._destroy(pointer)


def make(kind: str, function: Any, *arguments: object) -> Handle:
    """The qpm_KIND that the function makes of the arguments."""
    handle = Handle(f"qpm_{kind}", getattr(library, f"qpm_{kind}_destroy"))
    handle.create(function, *arguments)
    return handle


def describe(kind: str, subject: Handle) -> Any:
    """What qpm_KIND_describe says. Its text lasts as long as the subject."""
    info = ffi.new(f"qpm_{kind}_info *")
    getattr(library, f"qpm_{kind}_describe")(subject, info)
    return info


def _receive(context: Any, severity: int, message: Any) -> None:
    ffi.from_handle(context)[decode(message)] = _CATEGORIES.get(severity)


def _hold_back(_: object, exception: BaseException, traceback: Any) -> None:
    """Python raises a Ctrl-C in the first code that it runs, which may be the handler of messages."""
    arguments = traceback.tb_frame.f_locals
    _receive(**arguments)
    ffi.from_handle(arguments["context"])[exception] = None


_handler = ffi.callback("qpm_message_handler", _receive, onerror=_hold_back)


class Worker(Handle):
    """An object that computes, and so has options and messages, and takes one thread at a time."""

    def __init__(
        self, kind: str, destroy: Any, backend: str, precision: str, simd: str, threads: int, device: int
    ) -> None:
        super().__init__(kind, destroy)
        self._messages: dict[str | BaseException, type[UserWarning] | None] = {}
        self._lock = threading.RLock()
        self.options = Struct(
            "qpm_options",
            backend=encode(backend),
            precision=encode(precision),
            simd=encode(simd),
            threads=count(threads, "threads"),
            device=count(device, "device"),
            on_message=_handler,
            message_context=ffi.new_handle(self._messages),
        )

    def lend(self, kind: str, pointer: Any) -> "Worker":
        """For a part of this object, which keeps it alive and shares its lock and its messages."""
        part = Worker.__new__(Worker)
        Handle.__init__(part, kind, lambda _: self)
        part._place[0], part._messages, part._lock = pointer, self._messages, self._lock
        return part

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """The messages wait until the library has returned, as a warning may raise."""
        with self._lock:
            try:
                yield
            finally:
                while self._messages:
                    message = next(iter(self._messages))
                    category = self._messages.pop(message)
                    if isinstance(message, BaseException):
                        raise message
                    if category:
                        warn(message, category)

    def create(self, function: Any, *arguments: object) -> None:
        with self.in_use():
            super().create(function, *arguments)

    def call(self, function: Any, *arguments: object) -> Any:
        with self.in_use():
            return function(self, *arguments)
