"""The structs of qpmuscl.h."""

from ctypes import (
    CFUNCTYPE,
    POINTER,
    Structure,
    c_char_p,
    c_double,
    c_int,
    c_int32,
    c_int64,
    c_size_t,
    c_void_p,
    py_object,
    sizeof,
)


class Severity(c_int):
    """ctypes hands a subclass over as a new object, so each message has a key of its own."""

    __hash__ = object.__hash__


MessageHandler = CFUNCTYPE(None, py_object, Severity, c_char_p)


class Sized(Structure):
    """Tells the library its size, so that a later release writes no more than fits."""

    def __init__(self, **members: object) -> None:
        super().__init__(size=sizeof(self), **members)


class Options(Sized):
    _fields_ = [
        ("size", c_size_t),
        ("backend", c_char_p),
        ("precision", c_char_p),
        ("simd", c_char_p),
        ("threads", c_int32),
        ("device", c_int32),
        ("on_message", MessageHandler),
        ("message_context", py_object),
    ]


class SideGroup(Structure):
    _fields_ = [("name", c_char_p), ("side_count", c_int64), ("offsets", c_void_p), ("nodes", c_void_p)]


class MeshInfo(Sized):
    _fields_ = [
        ("size", c_size_t),
        ("point_count", c_int64),
        ("node_count", c_int64),
        ("contact_count", c_int64),
        ("volume", c_double),
        ("group_count", c_int32),
        ("array_count", c_int32),
    ]


class CaseInfo(Sized):
    _fields_ = [("size", c_size_t), ("name", c_char_p), ("mesh", c_char_p)]


class RunOptions(Sized):
    _fields_ = [
        ("size", c_size_t),
        ("mesh", c_char_p),
        ("output", c_char_p),
        ("communicator", c_void_p),
        ("keeps_device", c_int32),
        ("restart", c_int32),
        ("last_step", c_int64),
        ("wall_time", c_double),
        ("checkpoint_every", c_double),
        ("on_progress", c_void_p),
        ("progress_context", c_void_p),
        ("start_from", c_char_p),
        ("given_mesh", c_void_p),
        ("keeps_history", c_int64),
        ("only_solves", c_int64),
        ("overwrite", c_int64),
    ]


class RunSummary(Sized):
    _fields_ = [
        ("size", c_size_t),
        ("stopped_early", c_int32),
        ("first_step", c_int64),
        ("setup_seconds", c_double),
        ("solve_seconds", c_double),
        ("start_totals", POINTER(c_double)),
        ("index", c_char_p),
        ("picture", c_char_p),
        ("paraview_script", c_char_p),
        ("output_seconds", c_double),
        ("converged", c_int32),
        ("residual", c_double),
    ]


class SolverInfo(Sized):
    _fields_ = [
        ("size", c_size_t),
        ("cell_count", c_int64),
        ("dimension", c_int32),
        ("threads", c_int32),
        ("precision", c_char_p),
        ("hardware", c_char_p),
        ("repairs", c_int64),
        ("repeated_steps", c_int64),
        ("field_count", c_int32),
        ("boundary_count", c_int32),
        ("field_names", POINTER(c_char_p)),
        ("total_names", POINTER(c_char_p)),
        ("vector_name", c_char_p),
        ("boundary_names", POINTER(c_char_p)),
        ("skipped_share", c_double),
        ("probe_names", POINTER(c_char_p)),
        ("probe_count", c_int64),
    ]
