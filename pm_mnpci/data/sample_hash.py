"""A hash by which two fits are known to be of one sample."""

import hashlib
import json

import numpy as np

from pm_mnpci.data.sample import Sample
from pm_mnpci.tables.names import code_key


def sample_hash(sample: Sample) -> str:
    names = [code_key(name) for name in sample.grid.alternatives]
    order = np.argsort(names)
    count = len(sample.situations)
    chosen = np.full(count, -1) if sample.chosen is None else np.argsort(order)[sample.chosen]
    # Single precision, since formats keep different numbers of digits.
    with np.errstate(over="ignore"):
        numbers = np.column_stack([chosen, sample.counts + 0.0]).astype("<f4", order="C")
    records = np.hstack([np.packbits(sample.available[:, order], axis=1), numbers.view(np.uint8)])
    records = np.ascontiguousarray(records)
    digest = hashlib.sha256(json.dumps(sorted(names)).encode())
    digest.update(np.sort(records.view(f"S{records.shape[1]}"), axis=0).tobytes())
    return digest.hexdigest()
