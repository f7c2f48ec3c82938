"""Plants whose closed-loop fronts are known, or awkward."""


def costs(**stages):
    return {"objectives": [{"name": name, "stage": stage} for name, stage in stages.items()]}


# Its two costs lie twelve orders of magnitude apart.
OVEN = {
    "states": {"T": {"min": 300, "max": 700}},
    "inputs": {"heat": {"min": 0, "max": 2e4}},
    "parameters": {"loss": 0.05},
    "dynamics": {"next": {"T": "T + 1e-3*heat - loss*(T - 300)"}},
    **costs(quality="1e-5*(T - 500)^2 + 1e-13*(heat - steady(heat))^2", wear="10*(heat - steady(heat))^2"),
    "equilibrium": {"T": 500},
    "horizon": 12,
    "initial_state": {"T": 500},
}
# Unstable: a controller that only saves effort lets it run off.
BALANCE = {
    "states": {"x": {}},
    "inputs": {"u": {"min": -50, "max": 50}},
    "parameters": {"b": 1},
    "dynamics": {"next": {"x": "1.3*x + b*u"}},
    **costs(upright="x^2", effort="u^2"),
    "terminal": "none",
    "horizon": 4,
    "initial_state": {"x": 1},
}
# Each stage is a choice of its own, so the closed loop's front is that of the stage costs.
STATIC = {
    "states": {"x": {"min": -1, "max": 2}},
    "inputs": {"u": {"min": 0, "max": 1}},
    "dynamics": {"next": {"x": "u"}},
    "terminal": "none",
    "horizon": 1,
    "initial_state": {"x": 0},
}
CONVEX = STATIC | costs(a="u^2", b="(1 - u)^2")
FLAT = STATIC | costs(a="u", b="1000*(1 - u)")
CONCAVE = STATIC | costs(a="u", b="1 - u^2")
TRIANGLE = STATIC | {
    "inputs": {"u": {"min": -1, "max": 2}, "v": {"min": -1, "max": 2}},
    **costs(a="u^2 + v^2", b="(u - 1)^2 + v^2", c="100*((u - 0.5)^2 + (v - 0.87)^2)"),
}
# The first cost is economic: its steady value is not zero, nor is it least at the equilibrium.
FISHERY = {
    "states": {"stock": {"min": 0.1, "max": 1}},
    "inputs": {"catch": {"min": 0.01, "max": 0.5}},
    "dynamics": {"next": {"stock": "stock + 0.8*stock*(1 - stock) - catch"}},
    **costs(profit="-log(catch)", jobs="(catch - steady(catch))^2"),
    "horizon": 12,
    "initial_state": {"stock": 0.55},
}
