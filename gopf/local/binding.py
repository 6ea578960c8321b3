"""Ipopt's C interface (`IpStdCInterface.h`), through ctypes."""

from collections.abc import Callable, Mapping
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int, c_void_p, memmove, memset, sizeof
from typing import Any, NamedTuple, Protocol

import numpy as np

from gopf.arrays import Floats, Ints
from gopf.local.library import claim_blas_buffer, ipopt_library

Options = Mapping[str, str | int | float]

# Every array is passed as its address. Callbacks return an int, which older Ipopts take for Bool.
_ARRAY = _DATA = c_void_p
_AT_X = c_int, _ARRAY, c_bool
_SPARSE = c_int, _ARRAY, _ARRAY, _ARRAY
_Objective = CFUNCTYPE(c_int, *_AT_X, _ARRAY, _DATA)
_Constraints = CFUNCTYPE(c_int, *_AT_X, c_int, _ARRAY, _DATA)
_Jacobian = CFUNCTYPE(c_int, *_AT_X, c_int, *_SPARSE, _DATA)
_Hessian = CFUNCTYPE(c_int, *_AT_X, c_double, c_int, _ARRAY, c_bool, *_SPARSE, _DATA)
_Progress = CFUNCTYPE(c_int, c_int, c_int, *[c_double] * 8, c_int, _DATA)
_BOUNDS = c_int, _ARRAY, _ARRAY
_CALLBACKS = _Objective, _Constraints, _Objective, _Jacobian, _Hessian


def _function(name: str, result: Any, *arguments: Any) -> Any:
    function = getattr(ipopt_library(), name)
    function.restype, function.argtypes = result, arguments
    return function


_create = _function("CreateIpoptProblem", c_void_p, *_BOUNDS * 2, *[c_int] * 3, *_CALLBACKS)
_free = _function("FreeIpoptProblem", None, c_void_p)
_scale = _function("SetIpoptProblemScaling", c_bool, c_void_p, c_double, _ARRAY, _ARRAY)
_watch = _function("SetIntermediateCallback", c_bool, c_void_p, _Progress)
_solve = _function("IpoptSolve", c_int, c_void_p, *[_ARRAY] * 6, _DATA)
_SETTERS = {
    str: _function("AddIpoptStrOption", c_bool, c_void_p, c_char_p, c_char_p),
    int: _function("AddIpoptIntOption", c_bool, c_void_p, c_char_p, c_int),
    float: _function("AddIpoptNumOption", c_bool, c_void_p, c_char_p, c_double),
}


class Nonzeros(Protocol):
    @property
    def rows(self) -> Ints: ...
    @property
    def columns(self) -> Ints: ...


class Functions(Protocol):
    @property
    def jacobian_sparsity(self) -> Nonzeros: ...
    @property
    def hessian_sparsity(self) -> Nonzeros: ...

    def objective(self, x: Floats) -> float: ...
    def gradient(self, x: Floats) -> Floats: ...
    def constraints(self, x: Floats) -> Floats: ...
    def jacobian(self, x: Floats) -> Floats: ...
    def hessian(self, x: Floats, multipliers: Floats, cost_factor: float) -> Floats: ...


class IpoptRanges(NamedTuple):
    """Of the variables or of the rows. Ipopt works on each divided by its `unit`."""

    lower: Floats
    upper: Floats
    unit: Floats


class IpoptProblem(NamedTuple):
    functions: Functions
    variables: IpoptRanges
    rows: IpoptRanges
    cost_unit: float


class IpoptSolution(NamedTuple):
    x: Floats
    multipliers: Floats


def run_ipopt(
    problem: IpoptProblem, start: Floats, options: Options, should_stop: Callable[[], bool]
) -> IpoptSolution:
    """Where Ipopt ends, however it ends. What a callback raises is raised here."""
    claim_blas_buffer()
    functions, variables, rows, cost_unit = problem
    x, multipliers = np.array(start, float), np.zeros(len(rows.lower))
    calls = _Calls(functions, should_stop)
    bounds = [np.array(side, float) for side in (*variables[:2], *rows[:2])]
    factors = [1.0 / variables.unit, 1.0 / rows.unit]
    handle = _create(
        *(len(x), *map(_address, bounds[:2])),
        *(len(multipliers), *map(_address, bounds[2:])),
        *(len(functions.jacobian_sparsity.rows), len(functions.hessian_sparsity.rows), 0),
        *calls.evaluations,
    )
    if not handle:
        return IpoptSolution(x, multipliers)
    try:
        for name, value in {**options, "nlp_scaling_method": "user-scaling"}.items():
            given = value.encode() if isinstance(value, str) else value
            if not _SETTERS[type(value)](handle, name.encode(), given):
                raise ValueError(f"Ipopt does not take {name} = {value!r}")
        _scale(handle, 1.0 / cost_unit, *map(_address, factors))
        _watch(handle, calls.progress)
        _solve(handle, _address(x), None, None, _address(multipliers), None, None, None)
    finally:
        _free(handle)
    if calls.error is not None:
        raise calls.error
    return IpoptSolution(x, multipliers)


class _Calls:
    """What Ipopt calls back. An exception is kept, and ends the solve at the next iteration.

    No evaluation reports a failure: Ipopt would read a result that it never stored, and crash.
    """

    def __init__(self, functions: Functions, should_stop: Callable[[], bool]) -> None:
        self.error: BaseException | None = None
        self._functions, self._should_stop = functions, should_stop
        methods: list[Callable[..., bool]] = [self._objective, self._constraints, self._gradient]
        methods += [self._jacobian, self._hessian]
        self.evaluations = [kind(method) for kind, method in zip(_CALLBACKS, methods, strict=True)]
        self.progress = _Progress(self._goes_on)

    def _goes_on(self, *_: Any) -> bool:
        try:
            return self.error is None and not self._should_stop()
        except BaseException as error:
            self.error = error
            return False

    def _store(self, target: int, count: int, compute: Callable[[], Any]) -> bool:
        try:
            _write(target, compute(), count)
        except BaseException as error:
            self.error = self.error or error
            memset(target, 0xFF, count * sizeof(c_double))  # NaN, which needs no memory
        return True

    def _objective(self, n: int, x: int, _: bool, target: int, __: int) -> bool:
        return self._store(target, 1, lambda: self._functions.objective(_read(x, n)))

    def _gradient(self, n: int, x: int, _: bool, target: int, __: int) -> bool:
        return self._store(target, n, lambda: self._functions.gradient(_read(x, n)))

    def _constraints(self, n: int, x: int, _: bool, m: int, target: int, __: int) -> bool:
        return self._store(target, m, lambda: self._functions.constraints(_read(x, n)))

    def _jacobian(self, n: int, x: int, _: bool, m: int, *sparse: int) -> bool:
        count, rows, columns, target, __ = sparse
        if not target:
            return _write_pattern(rows, columns, self._functions.jacobian_sparsity)
        return self._store(target, count, lambda: self._functions.jacobian(_read(x, n)))

    def _hessian(
        self, n: int, x: int, _: bool, factor: float, m: int, y: int, __: bool, *sparse: int
    ) -> bool:
        count, rows, columns, target, ___ = sparse
        if not target:
            return _write_pattern(rows, columns, self._functions.hessian_sparsity)
        hessian = self._functions.hessian
        return self._store(target, count, lambda: hessian(_read(x, n), _read(y, m), factor))


def _address(array: np.ndarray) -> int:
    return array.ctypes.data


def _read(address: int, count: int) -> Floats:
    values = np.empty(count)
    memmove(_address(values), address, values.nbytes)
    return values


def _write(address: int, values: Any, count: int, dtype: type = float) -> None:
    array: np.ndarray = np.ascontiguousarray(values, dtype).reshape(count)
    memmove(address, _address(array), array.nbytes)


def _write_pattern(rows: int, columns: int, pattern: Nonzeros) -> bool:
    for target, indices in ((rows, pattern.rows), (columns, pattern.columns)):
        _write(target, indices, len(indices), np.intc)
    return True
