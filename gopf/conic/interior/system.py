"""The condensed Newton system `(K + G'DG) du = r`."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np

from gopf.conic.interior.machine_code import Kernels
from gopf.conic.interior.prepared import Prepared
from gopf.conic.interior.records import (
    LANES,
    PADDING,
    ConeScaling,
    Factor,
    Scratch,
    Vector,
    integers,
    vector,
)
from gopf.conic.interior.threads import share_out_tree


class System:
    def __init__(self, prepared: Prepared, kernels: Kernels, width: int, threads: int) -> None:
        self._prepared, self._kernels = prepared, kernels
        analysis = prepared.analysis
        blas = [_blas_address(name) if width == 1 else 0 for name in ("dgemm", "dsyrk")]
        self.noise = vector(1, width)
        """See `Factor`."""
        self._factor = Factor(analysis.fronts, vector(analysis.storage, width), self.noise, *blas)
        room = max(analysis.tallest + PADDING, _room_for_assembly(prepared))
        tall, unknowns = analysis.tallest, len(analysis.order)
        self._scratch = [
            Scratch(
                integers(tall),
                integers(unknowns),
                integers(unknowns),
                integers(tall),
                vector(room, width),
            )
            for _ in range(threads)
        ]

    def factorize(self, scaling: ConeScaling, should_stop: Callable[[], bool]) -> bool:
        """Whether it got to the end. A large one is polled between the pieces of its tree."""
        analysis, elements = self._prepared.analysis, self._prepared.elements
        if analysis.pieces.count == 1:
            self._kernels.factorize(
                self._factor, elements, scaling, self._scratch[0], analysis.pieces, 0
            )
            return True
        is_stopped = False

        def one_piece(piece: int, thread: int) -> None:
            nonlocal is_stopped
            is_stopped = is_stopped or (thread == 0 and should_stop())
            if not is_stopped:
                scratch = self._scratch[thread]
                self._kernels.factorize(
                    self._factor, elements, scaling, scratch, analysis.pieces, piece
                )

        share_out_tree(one_piece, analysis.above, len(self._scratch))
        return not is_stopped

    def solve(self, x: Vector) -> None:
        """In place."""
        self._kernels.solve(self._factor, self._scratch[0], x)


def _room_for_assembly(prepared: Prepared) -> int:
    """The scratch space that the largest cone without a frame needs."""
    layout = prepared.form.layout
    support = np.diff(prepared.elements.support.start)
    of_round, of_matrices = np.split(support, [len(layout.second_order.size)])
    side = np.maximum(of_matrices, np.append(layout.hermitian.size, layout.symmetric.size))
    side = side[np.append(layout.hermitian.has_frame, layout.symmetric.has_frame) == 0]
    room = np.append(of_round * layout.second_order.size, 2 * (side + 2 * LANES) ** 2)
    return int(room.max(initial=0))


@cache
def _blas_address(name: str) -> int:
    """SciPy offers its BLAS to compiled code in capsules."""
    from scipy.linalg import cython_blas

    capsule = cython_blas.__pyx_capi__[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    label = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    return pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, label)
