"""The performance report, read from the ledger."""

import numpy as np

from momp_engine.control.health import health
from momp_engine.control.memory import Memory
from momp_engine.document import Document
from momp_engine.requests import Options
from momp_engine.results import Account, Performance


def performance(document: Document, options: Options, memory: Memory) -> Performance:
    """What the session can certify so far."""
    names, past = document.objective_names, memory.past
    if past is None:
        empty = Account(total=0, average=None, steady=None, ceiling=None, estimate=None)
        certified = options.descent != "none" and document.terminal.guarantees
        allowance = None if options.allowance == "auto" or not certified else options.allowance
        return Performance(
            steps=0, since=0, certified=certified, objectives=dict.fromkeys(names, empty), allowance=allowance
        )

    ledger, steady = past.ledger, past.setpoint.costs
    bounds = np.full(len(names), np.inf) if past.bounds is None else past.bounds
    with np.errstate(all="ignore"):  # Sums of absurd measurements can overflow, and JSON has no infinity.
        resting = np.array(
            [past.setpoint.resting(len(past.comparison.inputs), i) for i in range(steady.size)]
        )
        sums = np.broadcast_arrays(
            ledger.totals, ledger.ceilings(bounds), ledger.estimates(resting), ledger.raised
        )
        findings = health(document, options, past)
    totals, ceilings, estimates, raised = np.nan_to_num(sums).tolist()
    accounts = {
        name: Account(
            total=totals[index],
            average=totals[index] / ledger.steps,
            steady=float(steady[index]) if document.needs_equilibrium and not past.setpoint.absent else None,
            ceiling=ceilings[index] if bounds[index] < np.inf else None,
            estimate=estimates[index] if bounds[index] < np.inf else None,
            raised=raised[index],
        )
        for index, name in enumerate(names)
    }
    return Performance(
        steps=ledger.steps,
        since=ledger.since,
        certified=ledger.certified and not ledger.refuted,
        objectives=accounts,
        health=findings,
        allowance=None if past.bounds is None else past.allowance,
    )
