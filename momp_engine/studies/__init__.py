"""Studies: the front of closed-loop costs on one scenario."""

from momp_engine.studies.computing import Schedule, compute_study, run_loop
from momp_engine.studies.loops import Checkpoint
from momp_engine.studies.trials import Candidate, Loop, Outcome

__all__ = ["Candidate", "Checkpoint", "Loop", "Outcome", "Schedule", "compute_study", "run_loop"]
