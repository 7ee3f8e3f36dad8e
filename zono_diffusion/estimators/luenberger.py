"""Algorithm 2 of Alanwar et al.: the distributed set-propagation diffusion observer."""

from zono_diffusion.estimators.set_membership import SetMembership


class Luenberger(SetMembership):
    """Algorithm 1 with the time update moved before the diffusion.

    The optimal gain is F L, with L that of Algorithm 1. So Theorem 2's `F c + F L (y - C c)` and
    `[(F - F L C) G, -F L R, Q]` are the corrected set mapped by F and summed with Q; the sign of
    a generator does not change a zonotope.
    """

    looks_ahead = True
