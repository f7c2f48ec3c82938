"""A winter day of a heat pump, under three sets of priorities. Start a server first: `scripts/serve`.

Every hour the controller gets fresh forecasts of the weather, the price and the grid's carbon. The numbers
are made up. No room is simulated apart from the model, so each step goes on from the model's prediction.
"""

import numpy as np

from momp import Client

PRIORITIES = {
    "comfort first": {"comfort": 1, "cost": 0.05, "carbon": 0.05},
    "cheapest": {"comfort": 0.02, "cost": 1},
    "least carbon": {"comfort": 0.02, "carbon": 1},
}


def forecasts(now, random):
    """The next 24 hours. The first is known, and the temperature gets less certain from there."""
    hour = (now + np.arange(24)) % 24
    daylight = np.clip(np.sin(np.pi * (hour - 8) / 8), 0, None) * (hour >= 8) * (hour <= 16)
    error = np.cumsum([0, *random.normal(0, 0.3, 23)])
    return {
        "T_out": 2 + 4 * np.cos(2 * np.pi * (hour - 14) / 24) + error,
        "sun": 1.2 * daylight,
        "price": np.select([hour < 6, (hour >= 16) & (hour < 21)], [0.16, 0.48], 0.30),
        "intensity": 0.45 - 0.3 * daylight,
    }


def day(client, problem, weights):
    random = np.random.default_rng(0)
    session = client.create_session(problem, selection={"rule": "weights", "weights": weights})
    for now in range(24):
        session.step(parameters=forecasts(now, random))
    return session.trajectory()


def main():
    with Client() as client:
        problem = client.create_problem("heat-pump")
        days = {name: day(client, problem, weights) for name, weights in PRIORITIES.items()}
    print(f"{'':14} {'bill':>5} {'CO2 kg':>7} {'room degC':>11}   power, 0:00 to 23:00")
    for name, hours in days.items():
        bill, carbon = sum(hours.stage_costs["cost"]), sum(hours.stage_costs["carbon"])
        room = hours.states["T_room"]
        power = "".join(" .:-=+#"[round(2 * kilowatts)] for kilowatts in hours.inputs["power"])
        print(f"{name:14} {bill:5.2f} {carbon:7.2f} {min(room):6.1f}-{max(room):.1f}   |{power}|")
    return days


if __name__ == "__main__":
    main()
