"""The evidence of the rows with all states integrated out, which most moves need many times."""

import numpy as np

from samplers.kernel import inner
from samplers.statespace.system import LARGEST_PRODUCT, System, log_evidence


@inner
def evidence(system: System) -> float:
    """Return `log_evidence`, by the quickest way. The message and the pivots may not be set."""
    if system.trend_and_cycle:
        return _of_trend_and_cycle(system)
    return log_evidence(system)


@inner
def _of_trend_and_cycle(system: System) -> float:
    """Run a Kalman filter on a, its slope b, an AR(2) process c and its lag d.

    Written out in scalars, it is several times as fast as the general pass. A row sees a + b + c.
    """
    root, first, second = system.root, system.transition[2, 2], system.transition[2, 3]
    a, b, c, d = system.mean[0], system.mean[1], 0.0, 0.0
    aa, bb, cc = root[0, 0] ** 2, root[1, 1] ** 2, root[2, 2] ** 2
    cd, dd = root[2, 2] * root[3, 2], root[3, 2] ** 2 + root[3, 3] ** 2
    ab = ac = ad = bc = bd = total = 0.0
    product = 1.0
    for t in range(len(system.precision)):
        if t:
            a, c, d = a + b, first * c + second * d, c
            aa, ab = aa + 2.0 * ab + bb, ab + bb
            ac, ad = first * (ac + bc) + second * (ad + bd), ac + bc
            bc, bd = first * bc + second * bd, bc
            cd, dd, carried = first * cc + second * cd, cc, first * cd + second * dd
            cc = first * cd + second * carried + system.drift[t, 2]
            aa += system.drift[t, 0] + system.jump[t, 0]
            bb += system.drift[t, 1] + system.jump[t, 1]
        if not system.n_rows[t]:
            continue
        weight = system.information[t, 2, 2]
        error = system.score[t, 2] / weight - a - b - c
        ga, gb, gc, gd = aa + ab + ac, ab + bb + bc, ac + bc + cc, ad + bd + cd
        spread = max(ga + gb + gc, 0.0) + 1.0 / (weight * system.precision[t])
        inverse = 1.0 / spread
        total, product = total + error * error * inverse, product * spread * weight
        if not 1.0 / LARGEST_PRODUCT < product < LARGEST_PRODUCT:
            total, product = total + np.log(product), 1.0
        ka, kb, kc, kd = ga * inverse, gb * inverse, gc * inverse, gd * inverse
        a, b, c, d = a + ka * error, b + kb * error, c + kc * error, d + kd * error
        aa, ab, ac, ad = aa - ka * ga, ab - ka * gb, ac - ka * gc, ad - ka * gd
        bb, bc, bd = bb - kb * gb, bc - kb * gc, bd - kb * gd
        cc, cd, dd = cc - kc * gc, cd - kc * gd, dd - kd * gd
    return -0.5 * (total + np.log(product))
