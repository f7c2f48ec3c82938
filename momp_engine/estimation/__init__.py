"""From sensors' readings to an estimate of the state, of parameters, and of what the model lacks."""

from momp_engine.estimation.estimator import Estimator as Estimator, Knowledge as Knowledge
from momp_engine.estimation.horizon import Window as Window
from momp_engine.estimation.kalman import Belief as Belief
from momp_engine.estimation.observability import Observability as Observability
from momp_engine.estimation.sensors import Gate as Gate, Repeats as Repeats
from momp_engine.estimation.tuning import Tuning as Tuning
