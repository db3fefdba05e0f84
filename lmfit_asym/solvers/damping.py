"""How a Levenberg-Marquardt descent adapts its damping, for one problem or for many at once.

A step δ solves (JᵀJ + λ D) δ = -Jᵀr. If it keeps most of the gain that it promised, λ falls by a
fixed factor. If not, the model lacked a curvature of (promised - gained) / δᵀDδ along it, and that
becomes λ. The usual fixed factor would waste several steps, until λ is large enough to matter.
"""

from typing import Any

import numpy as np

#: Where λ starts, if D is about the diagonal of JᵀJ.
FIRST_DAMPING = 1e-2
#: The share of its promise that a good step keeps.
GOOD_STEP = 0.6
# By how much the damping then falls. All three took the fewest evaluations on the maps of
# benchmarks/maps.py and on measured ones, by a few percent.
_EASING = 5.0


def next_damping(damping: Any, promised: Any, gained: Any, length: Any, accepted: Any) -> Any:
    """λ after a step whose `length` is δᵀDδ. The arguments are numbers, or arrays of them."""
    with np.errstate(all="ignore"):
        lacking = np.divide(promised - gained, length)
    least = np.where(accepted, damping / _EASING, 3 * damping + 1e-9)
    raised = np.where(np.isnan(lacking), 1.0, lacking)
    raised = np.minimum(np.maximum(raised, least), np.maximum(1.0, 10 * damping))
    return np.where(accepted & (gained >= GOOD_STEP * promised), damping / _EASING, raised)
