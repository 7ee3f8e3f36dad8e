"""From a log to a proposal: the steps of calibration, in order."""

from zono_diffusion.calibration.evidence import Evidence
from zono_diffusion.calibration.heights import with_heights
from zono_diffusion.calibration.proposal import Proposal
from zono_diffusion.calibration.search import calibrate, check_enough
from zono_diffusion.calibration.site import Site
from zono_diffusion.tables.series import Log


def proposal_for(log: Log, site: Site) -> Proposal:
    """With default options, and in silence."""
    evidence = Evidence.of(log, list(site.anchors))
    check_enough(evidence, site)
    return calibrate(with_heights(site, evidence), evidence).chosen.proposal
