"""Making small proofs that hold every kind of step, and rewriting them."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from gopf.certificate.journal import JournalWriter
from gopf.relaxations import Probe


class OneRound:
    """Tightens each node once, so that the tree does not depend on the default rule."""

    def __init__(self):
        self._seen = set()

    def probes(self, node, count):
        if node.id in self._seen:
            return []
        self._seen.add(node.id)
        coordinates = np.argsort(-node.violation)[:2].tolist()
        return [Probe(c, side, float(node.values[c])) for c in coordinates for side in (1, -1)]


def write(path, proof):
    """With the right checksums, whatever the steps say."""
    with closing(JournalWriter(path)) as journal:
        for step in proof:
            journal.append(step)
        journal.commit()
    return path


def first(proof, kind):
    return next(place for place, step in enumerate(proof) if isinstance(step, kind))


def changed(proof, place, **changes):
    proof = list(proof)
    proof[place] = replace(proof[place], **changes)
    return proof
