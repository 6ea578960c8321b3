"""Takes each step of the proof into the tree, the certificate and the checkpoint."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from gopf.certificate import steps
from gopf.certificate.checker import Checker
from gopf.certificate.journal import CertificateWriter, JournalWriter, read_journal
from gopf.certificate.tree import ProofTree
from gopf.certificate.verdict import CONTRADICTION
from gopf.errors import InputError, InternalError
from gopf.existence import exact_cost
from gopf.network import Network, OperatingPoint
from gopf.network.scaling import Scaling
from gopf.options import ModelOptions, Options
from gopf.relaxations import Recipe, Relaxation

CHECKPOINT_SECONDS = 5.0


class Ledger:
    def __init__(self, name: str, network: Network, options: Options) -> None:
        self.tree = ProofTree(network)
        self.write_errors: list[str] = []
        self.has_moments = False
        """Whether any relaxation so far has had them, those of a checkpoint included."""
        self._name, self._options = name, options
        given = options.tuning.cutoff
        self._given_cutoff = math.inf if given is None else given
        self._journals: dict[str, JournalWriter] = {}
        self._relaxations = 0
        self._saved_at = time.monotonic()
        self._has_news = self._is_recording = False

    def open(self, scaling: Scaling) -> None:
        """`scaling` is that of the root box, unless a checkpoint brings its own."""
        for role, writer in ("certificate", CertificateWriter), ("checkpoint", JournalWriter):
            if (path := getattr(self._options, role)) is not None:
                self._journals[role] = writer(path)
        network = self.tree.network
        model = ModelOptions().changed(**self._options.model).recorded()
        subject = steps.Subject(self._name, network.digest, model, scaling)
        if self._options.resume is None:
            self.record(subject)
        else:
            self._resume(subject)
        self._commit("checkpoint")

    @property
    def cutoff(self) -> float:
        """The cost above which nothing is sought: the incumbent's, or a lower one that was set."""
        return min(self.tree.objective, self._given_cutoff)

    def target(self, objective: float | None = None) -> float:
        """The bound at which a node need not be explored further."""
        cost = min(self.tree.objective if objective is None else objective, self._given_cutoff)
        # A hair inside the tolerance, so that rounding never makes a closed gap look open.
        return cost - (1 - 1e-9) * self._options.tolerance(cost) if cost < float("inf") else cost

    def define(self, relaxation: Relaxation) -> int:
        self._relaxations += 1
        is_built_in = isinstance(relaxation, Recipe) and not self._options.has_own_constraints
        recipe = relaxation if is_built_in and isinstance(relaxation, Recipe) else None
        self.record(steps.Definition(self._relaxations, recipe, self.tree.network.scaling))
        return self._relaxations

    def record(self, step: steps.Step) -> None:
        point = step.point if isinstance(step, steps.Incumbent) else self.tree.incumbent
        self._is_recording = True
        self.tree.apply(step)
        self._require_consistent(point)
        if isinstance(step, steps.Definition) and step.recipe and step.recipe.moments:
            self.has_moments = True
        self._has_news = True
        for role in list(self._journals):
            self._write(role, step)
        self._is_recording = False

    @contextmanager
    def surviving_lack_of_memory(self) -> Iterator[None]:
        """What is recorded stays valid, unless a step was cut short: that may have lost a leaf."""
        try:
            yield
        except MemoryError:
            if self._is_recording:
                raise

    def save_if_due(self) -> None:
        if self._has_news and time.monotonic() - self._saved_at >= CHECKPOINT_SECONDS:
            self._commit("checkpoint")

    def finish(self) -> None:
        self._commit("checkpoint")
        self._commit("certificate")

    def close(self) -> None:
        for journal in self._journals.values():
            journal.close()

    def _require_consistent(self, point: OperatingPoint | None) -> None:
        """A bound clearly above a cost is a fault, unless the case is infeasible by a hair."""
        bound, cost, network = self.tree.bound, self.tree.objective, self.tree.network
        is_foreign = self._options.has_own_constraints
        if bound == math.inf and point and (is_foreign or exact_cost(network, point) is not None):
            cost = point.cost(network)
        if bound > cost + CONTRADICTION * max(abs(cost), 1.0):
            raise InternalError(
                f"the bound {bound:.10g} is above the cost {cost:.10g} of a feasible point"
                + (
                    ": a cut or relaxation is not valid; a limit belongs in case.subject_to(...)"
                    if is_foreign
                    else ""
                )
            )

    def _commit(self, role: str) -> None:
        self._saved_at, self._has_news = time.monotonic(), False
        if role in self._journals:
            self._write(role, self.tree.claim(), commit=True)

    def _write(self, role: str, step: steps.Step, commit: bool = False) -> None:
        """A file that cannot be written is given up; the run is worth more."""
        try:
            self._journals[role].append(step)
            if commit:
                self._journals[role].commit()
        except InputError as error:
            self.write_errors.append(str(error))
            self._journals.pop(role).close()

    def _resume(self, subject: steps.Subject) -> None:
        """Take over the checkpoint's steps, except those that only a larger gap justified.

        A tightening under a cutoff below today's target would cap the bound too low. It is left
        out, and with it every later step of that node, which was made on the narrowed box.
        """
        target = self.target(self._survey())
        frozen: set[int] = set()
        for step in read_journal(self._path):
            if isinstance(step, steps.Subject):
                step = replace(subject, scaling=step.scaling)
            if isinstance(step, steps.NodeStep):
                if step.node in frozen or step.node not in self.tree.leaves:
                    continue
                if isinstance(step, steps.Tightening) and step.cutoff < target:
                    frozen.add(step.node)
                    continue
                if isinstance(step, steps.Close) and self.tree.leaves[step.node].bound < target:
                    continue
            if isinstance(step, steps.Restart) and any(
                self.tree.leaves[node].depth == 0 for node in frozen & self.tree.leaves.keys()
            ):
                continue
            if isinstance(step, steps.Definition):
                self._relaxations = max(self._relaxations, step.number)
            if not isinstance(step, steps.Claim):
                self.record(step)

    def _survey(self) -> float:
        """The checkpoint's best cost. One that does not fit is refused before any of it is used."""
        checker = Checker(self.tree.network, redoes_arithmetic=False)
        if (failure := checker.run(self._path).failure) is not None:
            raise InputError(f"{self._path}: cannot resume: {failure}")
        if None in checker.recipes.values() and not self._options.has_own_constraints:
            raise InputError(
                f"{self._path}: cannot resume: its bounds rest on cuts or a relaxation passed as "
                "objects, and this run has none"
            )
        return checker.tree.objective

    @property
    def _path(self) -> str:
        return str(self._options.resume)
