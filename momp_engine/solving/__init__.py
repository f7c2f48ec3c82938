"""From a goal to a verified plan. The layers above use only these names, and know no method."""

from momp_engine.solving.allowed import AllowedPlans as AllowedPlans, Unsolved as Unsolved
from momp_engine.solving.direct import DirectSearch as DirectSearch
from momp_engine.solving.elastic import Elastic as Elastic
from momp_engine.solving.following import follow as follow
from momp_engine.solving.goals import Distance as Distance, Ray as Ray, WeightedSum as WeightedSum
from momp_engine.solving.instance import Instance as Instance
from momp_engine.solving.interface import (
    Afar as Afar,
    Between as Between,
    Inside as Inside,
    Iterate as Iterate,
    Solution as Solution,
    WarmStarts as WarmStarts,
    anticipated as anticipated,
)
from momp_engine.solving.multistart import best_of_starts as best_of_starts
from momp_engine.solving.plans import Evaluation as Evaluation, Plan as Plan
from momp_engine.solving.problem import OptimalControlProblem as OptimalControlProblem, Variant as Variant
from momp_engine.solving.search import Search as Search
from momp_engine.solving.seeded import seeded_starts as seeded_starts
from momp_engine.solving.ties import break_ties as break_ties
from momp_engine.solving.verifier import Verifier as Verifier
