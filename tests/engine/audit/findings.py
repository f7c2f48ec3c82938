from momp_engine.audit import audit


def findings(problem):
    return {finding.assumption: finding for finding in audit(problem).findings}


def doubts(problem):
    """The verdicts other than `holds`."""
    return {name: found.verdict for name, found in findings(problem).items() if found.verdict != "holds"}
