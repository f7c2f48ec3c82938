"""What the engine accepts as equal, as kept, or as zero.

None is in the user's units, so that restating a problem changes no answer. "Of scale" is a share of the scale
of the variable, cost or constraint concerned; "of range" is a share of an objective's range on a front.
"""

# Plans, all of scale.
ADMISSIBLE = 1e-6  # Defects and broken constraints. Far above the solvers' accuracy, far below a sensor's.
PREDICTED = 1e-9  # With no larger defect, a plan starts from the very state that it was made for.
EXACT = 1e-11  # A solver that stalls may be exploiting `ADMISSIBLE`, so its plan must need none of it.
SAME_STATE = 1e-12  # A state that went through decimal text is still the same.
ON_BOUND = 1e-9  # An interior-point solver ends this near a bound that it means to reach.
ACTIVE = 1e-5  # And about this far from a bound that is only just active.
FAR_OFF = 0.03  # A disturbance this large may put the best plan or equilibrium on another branch.

# Objectives, all of scale.
BOUND = 1e-9  # By which a plan may exceed a bound on an objective: what Newton's method can deliver.
SOFT = 1e-7  # The same for the soft constraints' violation, which sums a kink over all stages.
NO_ROOM = 1e-10  # A bound this near the least value leaves nothing to choose. Below `BOUND`, so it is kept.
SAME_VALUE = 1e-8  # Two solves of one optimum differ by less.
SAME_OPTIMUM = 1e-6  # Solves from different starts that differ by more have found different optima.
TIE = 1e-8  # What breaking a tie may cost. With none, that solve would have no interior.
CERTIFIED = 1e-6  # By which a total may exceed its ceiling: the plans' own defects allow that much.

# Equilibria, of scale for each sample.
STEADY = 1e-8  # The drift of a computed one. Plans must be able to rest there well within `ADMISSIBLE`.
PINNED = 1e-7  # The drift of one that the user pinned whole, in rounded figures.
UNREACHED = 1e-8  # An input's effect on a mode, below which it is the equilibrium's own error.

# Solvers, in scaled variables.
INTERIOR_POINT = 1e-9  # Near enough for Newton's method to find the active set and finish.
STEADY_PROGRAM = 1e-12  # Nothing polishes an equilibrium, and its error would be gained at every step.
NEWTON_STEP = 3e-12  # The square of the last step, which is about the error that remains.
NEWTON_BOUND = 1e-11  # By which a free variable or row may cross its bound, lest round-off make it cycle.
NEWTON_SIGN = 1e-9  # The same for a multiplier of the wrong sign.
ON_KINK = 1e-11  # From a kink, and a rounding's error. Summed over a plan, it must stay below `BOUND`.
KINK_FORCE = 1e-7  # What a kink's slope may still change in the Lagrangian's gradient.
FLAT = 1e-14  # Of the curvature test's penalty: less curvature is round-off.

# Mixed-integer linear programs, in scaled variables.
SIMPLEX = 1e-9  # By which a linear program's solution may break a row.
BRANCHING = 1e-6  # The same in a search, and for whole values. With less, HiGHS's presolve can lose plans.
OPTIMALITY_GAP = (
    1e-6  # Of the objectives' scale, for each stage. A plan with no larger gap counts as the global optimum.
)
BEYOND_A_JUMP = 1e-5  # Of its argument's range: where s > 0 begins. Above `BRANCHING` times a big-M.
BESIDE_A_JUMP = 1e-7  # Of its argument's size: how far a plan keeps from it, lest round-off carry it over.

# Fronts.
SAME_POINT = 1e-6  # Of range. Nearer points would look like repeats.
OTHER_BRANCH = 1e-4  # Of range. Optima of one goal that are further apart lie on different branches.
NO_WEIGHT = 1e-7  # Of the largest multiplier, with objectives normalised. A smaller one may hide a tie.
NO_KNEE = 1e-6  # Of range. A front that lies nearer to the plane through its ends is flat.

# The audit.
STRICTLY_POSITIVE = 1e-7  # A rotated cost over the squared distance, both scaled. Less may be round-off.
CLOSED_ORBIT = 1e-9  # Of scale. An orbit's defect is worth cost, so it must be far below `CHEAPER_ORBIT`.
CHEAPER_ORBIT = 1e-6  # Of scale. A smaller saving could come from the tolerance on plans.
NO_SLOPE = 1e-6  # Of a storage function, scaled. Less is the equilibrium's own error.
STEEP = 1e-2  # Cost scales per variable scale, along the steady states. No rounding of a pin explains it.
INTEGRATION = 0.02  # Of a state's range, in one sample. Feedback makes up for a smaller error.
