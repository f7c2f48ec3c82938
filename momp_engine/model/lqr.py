def design_regulator(model, setpoint, scaling):
    raise NotImplementedError


def describe_regulator(model, regulator):
    raise NotImplementedError
