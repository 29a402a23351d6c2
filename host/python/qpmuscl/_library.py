"""The C library: its functions, its objects, and its messages. ctypes releases the GIL in each call."""

import ctypes
import operator
import os
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from ctypes import c_char_p, c_double, c_int, c_int32, c_int64, c_void_p
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from ._structs import MessageHandler, Options, Severity


class Error(Exception):
    """The library has failed. `kind` is "input", "memory", "device", "solution" or "system"."""

    def __init__(self, message: str, kind: str = "input") -> None:
        super().__init__(message)
        self.kind = kind


class Warning(UserWarning):
    """The answer may be wrong, or come far later than it need."""


class Notice(UserWarning):
    """Something that is worth knowing."""


# The result and the arguments of each function: a pointer, text, a 32-bit or 64-bit integer, a double, a status, none.
_TYPES = {"p": c_void_p, "t": c_char_p, "i": c_int32, "l": c_int64, "d": c_double, "s": c_int, "-": None}
_SIGNATURES = {
    "version": "t ",
    "mesh_open": "s tpp",
    "mesh_create_with_groups": "s lplpppippp",
    "mesh_destroy": "- p",
    "mesh_dimension": "i p",
    "mesh_cell_count": "l p",
    "mesh_face_count": "l p",
    "mesh_boundary_face_count": "l p",
    "mesh_describe": "s ppp",
    "mesh_get_cells": "- ppp",
    "mesh_get_faces": "- pppp",
    "mesh_get_nodes": "- ppppp",
    "mesh_add_array": "s ptipp",
    "mesh_get_group": "t pipp",
    "mesh_get_array": "t pipp",
    "builtin_case": "t ip",
    "case_open": "s tppp",
    "case_parse": "s tppp",
    "case_destroy": "- p",
    "case_end_time": "d p",
    "case_describe": "s ppp",
    "case_mesh": "s pppp",
    "solver_create": "s ppppp",
    "solver_destroy": "- p",
    "solver_advance": "s pdlp",
    "solver_time": "d p",
    "solver_steps": "l p",
    "solver_backend": "t p",
    "solver_describe": "s ppp",
    "solver_get_field": "s ptpp",
    "solver_set_field": "s ptpp",
    "solver_totals": "s ppppp",
    "solver_errors": "s pppp",
    "solver_boundary_flows": "s ppppp",
    "solver_coefficients": "s pppp",
    "solver_boundary_means": "s pppp",
    "solver_passed": "s ppp",
    "solver_probes": "s ppppp",
    "solver_set_face_flows": "s plpp",
    "reconstruction_create": "s ppppp",
    "reconstruction_destroy": "- p",
    "reconstruction_apply": "s ppppp",
    "reconstruction_apply_device": "s pppppp",
}
_RUN_SIGNATURES = {
    "mesh_read": "s tppp",
    "run_open": "s ppppp",
    "run_advance": "s plpp",
    "run_save": "s pp",
    "run_solve": "s ppp",
    "run_history": "t ptipp",
    "run_solver": "p p",
    "run_close": "- p",
}
_KINDS = (None, "input", "memory", "device", "solution", "system")  # by qpm_status
_CATEGORIES = {0: Notice, 1: Warning}  # by qpm_severity
_FOLDER = Path(__file__).parent


_PATH = Path(os.environ.get("QPMUSCL_LIBRARY") or _FOLDER / "libqpmuscl.so")
_RUN_PATH = (_PATH.absolute() if _PATH.exists() else _PATH).with_name("libqpmuscl-run.so")


def _load(path: Path, signatures: Mapping[str, str]) -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(path.absolute() if path.exists() else path))
    for name, signature in signatures.items():
        function = getattr(loaded, f"qpm_{name}")
        function.restype = _TYPES[signature[0]]
        function.argtypes = [_TYPES[letter] for letter in signature[2:]]
    return loaded


library = _load(_PATH, _SIGNATURES)


def has_run_library() -> bool:
    return _RUN_PATH.exists()


@cache
def run_library(purpose: str) -> ctypes.CDLL:
    """The second library, which is loaded only when it is needed, as it brings VTK and HDF5 with it."""
    if not has_run_library():
        raise Error(
            f"{purpose} needs the library for whole runs, with VTK and HDF5, which a package from pip lacks. "
            "Run ./quickstart build in a checkout, and import the package from there; see docs/python.md",
            "system",
        )
    return _load(_RUN_PATH, _RUN_SIGNATURES)


def decode(text: bytes) -> str:
    return text.decode(errors="replace")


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


def encode_settings(settings: Mapping[str, object]) -> "ctypes.Array[c_char_p]":
    """As KEY=VALUE, in a list that ends with NULL."""
    if not isinstance(settings, Mapping):
        raise TypeError(f'the settings must be a mapping, such as {{"time.end": 1}}, not {type(settings).__name__}')
    texts = [encode(key) + b"=" + encode(_spell(value)) for key, value in settings.items()]
    return (c_char_p * (len(texts) + 1))(*texts)


def count(value: int, name: str, bits: int = 32) -> int:
    """ctypes would wrap a number that does not fit."""
    if not 0 <= operator.index(value) < 2 ** (bits - 1):
        raise ValueError(f"{name} must be from 0 to {2 ** (bits - 1) - 1}, not {value}")
    return operator.index(value)


def address(array: Any) -> int:
    """Of a NumPy array, which the caller keeps. Given `array.ctypes`, ctypes would turn a Ctrl-C into another error."""
    return int(array.ctypes.data)


def call(function: Any, *arguments: object) -> None:
    """For a function whose last argument is a qpm_error."""
    message = ctypes.create_string_buffer(1024)
    status = function(*arguments, message)
    if status:
        raise Error(decode(message.value), _KINDS[status] or "")


def warn(message: str, category: type[UserWarning]) -> None:
    """Blames the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and (
        Path(frame.f_code.co_filename).parent == _FOLDER or frame.f_globals.get("__name__") == "contextlib"
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class Handle:
    """Owns an object of the library. None of them borrows from another, so they can go in any order."""

    def __init__(self, destroy: Any) -> None:
        # ctypes reads _as_parameter_. Were it a property, ctypes would turn a Ctrl-C in it into an ArgumentError.
        self.pointer = self._as_parameter_ = c_void_p()
        self._destroy = destroy

    def __getattr__(self, name: str) -> NoReturn:
        if name == "_as_parameter_":
            raise Error("this object has been freed")
        raise AttributeError(name)

    def create(self, function: Any, *arguments: object) -> None:
        call(function, *arguments, ctypes.byref(self.pointer))

    def __reduce__(self) -> NoReturn:
        raise TypeError("qpmuscl's objects cannot be pickled or deeply copied; pass on their arrays")

    def __del__(self) -> None:
        self.free()

    def free(self) -> None:
        pointer, self.pointer = self.pointer, c_void_p()
        vars(self).pop("_as_parameter_", None)
        self._destroy(pointer)


class Worker(Handle):
    """An object that computes, and so has options and messages, and takes one thread at a time."""

    def __init__(self, destroy: Any, backend: str, precision: str, simd: str, threads: int, device: int) -> None:
        super().__init__(destroy)
        self._messages: dict[Severity, bytes] = {}
        self._lock = threading.RLock()
        self.options = Options(
            backend=encode(backend),
            precision=encode(precision),
            simd=encode(simd),
            threads=count(threads, "threads"),
            device=count(device, "device"),
            # No Python code runs in this handler: ctypes would drop a Ctrl-C that was raised there.
            on_message=MessageHandler(dict.__setitem__),
            message_context=self._messages,
        )

    def lend(self, pointer: int) -> "Worker":
        """For a part of this object, which keeps it alive and shares its lock and its messages."""
        part = Worker.__new__(Worker)
        Handle.__init__(part, lambda _: self)
        part.pointer.value = pointer
        part._messages, part._lock = self._messages, self._lock
        return part

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """The messages wait until the library has returned, as a warning may raise."""
        with self._lock:
            try:
                yield
            finally:
                while self._messages:
                    severity = next(iter(self._messages))
                    text = self._messages.pop(severity)
                    if severity.value in _CATEGORIES:
                        warn(decode(text), _CATEGORIES[severity.value])

    def call(self, function: Any, *arguments: object) -> None:
        with self.in_use():
            call(function, self, *arguments)
