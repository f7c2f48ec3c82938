"""The commands that work on a problem: their signatures and their help. `actions` carries them out."""

from momp.cli import options as o


def examples(name: o.Example = None, write: o.Folder = None, yaml: o.Yaml = False) -> None:
    """List the example problems, print one, or write them out to edit."""
    from momp.cli import gallery
    from momp.cli.failures import reported

    with reported():
        gallery.show(name, write, yaml)


def check(
    file: o.File, url: o.Url = None, reuse: o.Reuse = False, json: o.Json = False, csv: o.Csv = False
) -> None:
    """Find a problem's faults, and audit the assumptions that its guarantees rest on.

    The exit code is 1 if an assumption fails, and 2 if the document has faults.
    """
    from momp.cli import actions

    with actions.begin(file, url, json, csv, reuse=reuse) as work:
        actions.check(work)


def front(
    file: o.File,
    points: o.Points = 50,
    url: o.Url = None,
    reuse: o.Reuse = False,
    state: o.State = None,
    previous_input: o.PreviousInput = None,
    horizon: o.Horizon = None,
    parameter: o.Parameter = None,
    parameters: o.ParameterFile = None,
    start: o.ForecastStart = None,
    every: o.Every = None,
    json: o.Json = False,
    csv: o.Csv = False,
    plot: o.Plot = None,
) -> None:
    """Compute the Pareto front: the best trade-offs between the objectives.

    For example: `momp front reactor --horizon 15 --plot front.png`
    """
    from momp.cli import actions, files, requests

    with actions.begin(file, url, json, csv, plot, reuse=reuse) as work:
        origin = requests.Start(
            state, previous_input, horizon, parameter, files.ParameterFile(parameters, start, every)
        )
        actions.front(work, requests.front_options(work.document, work.limits, origin, points))


def simulate(
    file: o.File,
    steps: o.Steps = 50,
    url: o.Url = None,
    reuse: o.Reuse = False,
    rule: o.Rule = None,
    first: o.First = None,
    point: o.Point = None,
    points: o.PointsOfPoint = 50,
    normalize: o.Normalize = False,
    limit: o.Limit = None,
    first_limit: o.FirstLimit = None,
    descent: o.Descent = None,
    allowance: o.Allowance = None,
    envelope: o.Gamma = None,
    state: o.State = None,
    previous_input: o.PreviousInput = None,
    horizon: o.Horizon = None,
    parameter: o.Parameter = None,
    parameters: o.ParameterFile = None,
    start: o.ForecastStart = None,
    every: o.Every = None,
    noise: o.Noise = None,
    sensor_noise: o.SensorNoise = None,
    seed: o.Seed = 0,
    plant: o.PlantParameter = None,
    include: o.Include = None,
    json: o.Json = False,
    csv: o.Csv = False,
    plot: o.Plot = None,
) -> None:
    """Run the controller against its model, and report the costs with their guarantees.

    For example: `momp simulate reactor --point 10 --rule keep --allowance auto --noise c_A=0.002`
    """
    from momp.cli import actions, files, requests

    with actions.begin(file, url, json, csv, plot, reuse=reuse) as work:
        origin = requests.Start(
            state, previous_input, horizon, parameter, files.ParameterFile(parameters, start, every)
        )
        choice = requests.Choice(
            rule, first, point, points, normalize, limit, first_limit, descent, allowance, envelope
        )
        run = requests.Run(steps, noise, sensor_noise, seed, plant)
        simulation = requests.simulation(work.document, work.limits, origin, choice, run)
        actions.simulate(work, simulation, requests.groups(work.document, include))


def tune(
    file: o.File,
    steps: o.Steps = 100,
    url: o.Url = None,
    reuse: o.Reuse = False,
    points: o.ControllerCount = None,
    rule: o.Rules = None,
    allowance: o.Allowances = None,
    sessions: o.SessionFile = None,
    state: o.State = None,
    horizon: o.Horizon = None,
    parameter: o.Parameter = None,
    parameters: o.ParameterFile = None,
    start: o.ForecastStart = None,
    every: o.Every = None,
    noise: o.Noise = None,
    sensor_noise: o.SensorNoise = None,
    seed: o.Seed = 0,
    seeds: o.Seeds = 1,
    plant: o.PlantParameter = None,
    json: o.Json = False,
    csv: o.Csv = False,
    plot: o.Plot = None,
) -> None:
    """Run many controllers on one scenario, and show the front of their closed-loop costs.

    For example: `momp tune surge-tank --noise level=0.05 --seeds 3 --plot study.png`
    """
    from momp.cli import actions, files, requests

    with actions.begin(file, url, json, csv, plot, reuse=reuse) as work:
        origin = requests.Start(
            state, None, horizon, parameter, files.ParameterFile(parameters, start, every)
        )
        controllers = requests.Controllers(points, rule, allowance, sessions)
        run = requests.Run(steps, noise, sensor_noise, seed, plant)
        actions.tune(work, file, requests.tuning(work.document, work.limits, origin, controllers, run, seeds))


def fit(
    estimate: o.Estimate,
    file: o.FileOfFit = None,
    data: o.Data = None,
    url: o.Url = None,
    reuse: o.Reuse = False,
    session: o.Session = None,
    write: o.Corrected = None,
    json: o.Json = False,
    csv: o.Csv = False,
) -> None:
    """Estimate parameters from a record of the plant's inputs and measurements.

    For example: `momp fit level-reactor log.csv --estimate F0 --write fitted.yaml`
    """
    from momp.cli import actions, fitting
    from momp.cli.failures import reported

    with reported(json):
        fitting.require_sources(file, data, session, url)
        if write:
            fitting.require_writable(write)
    with actions.begin(file or "", url, json, csv, session=session, reuse=reuse) as work:
        actions.fit(work, fitting.request(work.document, work.limits, estimate, data), write)
