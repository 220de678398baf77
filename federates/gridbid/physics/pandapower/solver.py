"""The only module that calls pandapower: its admittance builder and its distribution solver.

`runpp` spends 24 ms a call on IEEE 123, nearly all of it on tables and set-up. The routines beneath
it take well under 1 ms, so they are called directly, on a case in pandapower's internal format.
"""

import importlib
import importlib.util
import sys
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridbid.arrays import ComplexArray, FloatArray, IntArray

BASE_KVA = 1000.0
"""Of one phase. Voltages are per unit of line to neutral."""

IDEAL_PU = 1e-6j
"""The impedance of a switch or a regulator: too small to see, and without loss."""

_OPTIONS = {
    "tolerance_mva": 1e-7,
    "max_iteration": 200,
    "enforce_q_lims": False,
    "voltage_depend_loads": False,
}
_TAP_SETS_KEPT = 32


def _import_alone(*names: str) -> list[ModuleType]:
    """Import modules of pandapower without running its `__init__`.

    That loads plotting, state estimation and much else, and takes longer than a simulated day.
    Nothing is left in `sys.modules`, so a later `import pandapower` gets the whole package.
    """
    spec = None if "pandapower" in sys.modules else importlib.util.find_spec("pandapower")
    if spec:
        sys.modules["pandapower"] = importlib.util.module_from_spec(spec)
    try:
        return [importlib.import_module(f"pandapower.{name}") for name in names]
    finally:
        if spec:
            for name in [name for name in sys.modules if name.split(".")[0] == "pandapower"]:
                del sys.modules[name]


_sweep, _ybus, _BUS, _BRANCH = _import_alone(
    "pf.run_bfswpf", "pypower.makeYbus", "pypower.idx_bus", "pypower.idx_brch"
)


class NoSolutionError(ArithmeticError):
    """The power flow did not converge."""


class _DirectLoadFlow:
    """Voltage drops from current injections, which the solver asks for as a product.

    pandapower builds this matrix from a graph with one source, and coupled phases have three. A
    factorisation of the admittance matrix gives the same operator for any network.
    """

    def __init__(self, admittance: Any) -> None:
        self._solve = splu(admittance.tocsc(), permc_spec="MMD_AT_PLUS_A").solve

    def __mul__(self, current: ComplexArray) -> ComplexArray:
        drop: ComplexArray = self._solve(current)
        return drop


@dataclass(frozen=True)
class _Tapped:
    """The network at one set of taps, with each bus's no-load voltage as its base.

    The solver assumes one voltage everywhere at no load. In this base that holds, whatever the
    phase angles, taps and capacitors.
    """

    no_load_pu: ComplexArray
    admittance: Any
    drops: _DirectLoadFlow


class Solver:
    """Constant-power loads on a symmetric admittance matrix, with tap changers between buses."""

    def __init__(
        self, admittance: Any, changers: IntArray, sources: IntArray, source_pu: ComplexArray
    ) -> None:
        """`changers` has a row of input and output bus for each; `source_pu` has magnitude 1."""
        size = admittance.shape[0]
        self._sources, self._source_pu = sources, source_pu
        self._loads = np.setdiff1d(np.arange(size), sources)
        self._bus, self._branch = _case(admittance, changers)
        # Shunts and taps are inside `_Tapped`, so the solver must not add them again.
        self._bare_bus = np.zeros_like(self._bus)
        self._bare_bus[:, _BUS.BUS_TYPE] = _BUS.PQ
        self._bare_bus[sources, _BUS.BUS_TYPE] = _BUS.REF
        self._tapped = lru_cache(_TAP_SETS_KEPT)(self._at_ratios)
        self._start = np.ones(size, dtype=np.complex128)

    def _at_ratios(self, ratios: tuple[float, ...]) -> _Tapped:
        self._branch[: len(ratios), _BRANCH.TAP] = 1 / np.array(ratios)
        admittance = _ybus.makeYbus(BASE_KVA / 1000, self._bus, self._branch)[0]
        loads, rows = self._loads, admittance[self._loads]
        no_load_pu = np.empty(len(self._bus), dtype=np.complex128)
        no_load_pu[self._sources] = self._source_pu
        no_load_pu[loads] = _DirectLoadFlow(rows[:, loads]) * -(
            rows[:, self._sources] @ self._source_pu
        )
        base = sparse.diags(no_load_pu)
        scaled = (base.conj() @ admittance @ base).tocsr()
        return _Tapped(no_load_pu, scaled, _DirectLoadFlow(scaled[loads][:, loads]))

    def solve(
        self, load_kva: ComplexArray, ratios: FloatArray, source_pu: float
    ) -> tuple[ComplexArray, ComplexArray]:
        """Each bus's voltage, and the kVA that enters the network there."""
        tapped = self._tapped(tuple(ratios.tolist()))
        start = self._start * (source_pu / self._start[self._sources[0]])
        with np.errstate(all="ignore"):
            voltage, converged, _ = _sweep._bfswpf(
                DLF=tapped.drops,
                bus=self._bare_bus,
                gen=np.empty((0, _BRANCH.branch_cols)),
                branch=self._branch[:0],
                baseMVA=BASE_KVA / 1000,
                Ybus=tapped.admittance,
                Sbus=load_kva / -BASE_KVA,
                V0=start,
                ref=self._sources,
                pv=self._sources[:0],
                pq=self._loads,
                buses_ordered_bfs_nets=[slice(None)],
                options=_OPTIONS,
                VERBOSE=False,
            )
        if not converged:
            raise NoSolutionError
        self._start = voltage
        entering_kva = BASE_KVA * voltage * np.conj(tapped.admittance @ voltage)
        return voltage * tapped.no_load_pu, entering_kva


def _case(admittance: Any, changers: IntArray) -> tuple[FloatArray, FloatArray]:
    """Bus and branch tables: tap changers first, then a branch for each mutual admittance."""
    bus = np.zeros((admittance.shape[0], _BUS.bus_cols))
    shunt = admittance @ np.ones(len(bus)) * BASE_KVA / 1000
    bus[:, _BUS.BUS_I], bus[:, _BUS.GS], bus[:, _BUS.BS] = range(len(bus)), shunt.real, shunt.imag
    start, end, mutual = sparse.find(sparse.triu(admittance, k=1))
    impedance = np.concatenate([np.full(len(changers), IDEAL_PU), -1 / mutual])
    branch = np.zeros((len(impedance), _BRANCH.branch_cols))
    branch[:, _BRANCH.F_BUS] = np.concatenate([changers[:, 0], start])
    branch[:, _BRANCH.T_BUS] = np.concatenate([changers[:, 1], end])
    branch[:, _BRANCH.BR_R], branch[:, _BRANCH.BR_X] = impedance.real, impedance.imag
    branch[:, _BRANCH.BR_STATUS] = 1
    return bus, branch
