// A session's performance report as it stood after every step. The API gives only the latest,
// but the earlier ones follow from the trajectory.

/** Each entry counts the steps from the last restart up to and including its own. `isPartial` says that the
 * first ones count from the first row instead, since their restart lies before it. */
export function costCurves(record, name) {
  const { columns, performance, problem, horizon } = record;
  const report = performance.objectives[name];
  const [bounds, raised] = [columns.bounds[name], columns.raised[name]];
  const curves = sums(record, name);
  const [isLatest, rows] = [record.rowOf(record.end - 1) !== null, columns.k.length];
  const settled = settledFrom(columns);

  // The steady cost's history is not stored, and an allowance can lower an economic cost's bound unseen.
  const isZero = Math.abs(report.steady) <= 1e-9;
  let isSteady = isLatest && agrees(curves.estimate.at(-1), report.estimate);
  if (isLatest && performance.since < columns.k[0]) {
    anchor(curves, { ...report, counted: performance.steps });
    isSteady = isZero || (settled === 0 && !raised.some(Boolean));
  } else if (columns.k[0] > 0 && columns.guarantee[0] !== "restarted") {
    const restart = columns.guarantee.indexOf("restarted");
    curves.estimate.fill(null, 0, restart < 0 ? rows : restart);
    curves.isPartial = true;
  }
  if (!isLatest) isSteady = isZero;
  if (!isSteady) curves.estimate.fill(null);

  const isFirst = name === problem.objectives[0];
  if (isFirst && problem.terminal !== "equilibrium") {
    // A terminal cost falls by more than it must, which the sums do not see.
    const comparison = (row) =>
      (bounds[row + 1] ?? null) === null ? null : bounds[row + 1] - raised[row + 1];
    curves.ceiling = curves.estimate.map((estimate, row) =>
      estimate === null || comparison(row) === null
        ? null
        : estimate + horizon * report.steady - comparison(row),
    );
    if (isLatest) curves.ceiling[rows - 1] = report.ceiling;
  }
  if (isLatest && !isSteady) curves.estimate[rows - 1] = report.estimate;
  // Such an estimate claims nothing before one horizon has passed.
  if (!isFirst || !isZero)
    curves.estimate = curves.estimate.map((value, row) => (curves.counted[row] < horizon ? null : value));
  curves.steady = columns.k.map((_k, row) => (isLatest && row >= settled ? report.steady : null));
  return curves;
}

function sums({ columns, performance, horizon }, name) {
  const { ceiling, steady } = performance.objectives[name];
  const groups = ["stage_costs", "objectives", "bounds", "raised"];
  const [costs, plans, bounds, raised] = groups.map((group) => columns[group][name]);
  const curves = { counted: [], total: [], ceiling: [], estimate: [] };
  const isBounded = ceiling !== null || bounds.some((bound) => bound !== null);
  let counted, total, budget, slack;
  columns.guarantee.forEach((guarantee, row) => {
    if (row === 0 || guarantee === "restarted") [counted, total, budget, slack] = [0, 0, plans[row], 0];
    counted += 1;
    total += costs[row];
    budget += raised[row];
    // The ceiling's definition telescopes: it is the total, plus all that plans left of their bounds.
    if (bounds[row] !== null) slack += Math.max(bounds[row] - plans[row], 0);
    const holds = isBounded && guarantee !== "none";
    curves.counted.push(counted);
    curves.total.push(total);
    curves.ceiling.push(holds ? total + slack : null);
    curves.estimate.push(holds ? budget + (counted - horizon) * steady : null);
  });
  return curves;
}

/** The steps before the first row add a constant to each curve, which must end at the report's value. */
function anchor(curves, ends) {
  for (const [kind, curve] of Object.entries(curves)) {
    const isKnown = ends[kind] !== null && curve.at(-1) !== null;
    const offset = ends[kind] - curve.at(-1);
    curves[kind] = curve.map((value) => (isKnown && value !== null ? value + offset : null));
  }
}

/** The row from which on the equilibrium and the parameters have stayed as they are. */
function settledFrom({ equilibrium, parameters = {} }) {
  const lastChange = (values) => values.findLastIndex((value) => !agrees(value, values.at(-1)));
  return 1 + Math.max(-1, ...[equilibrium, parameters].flatMap(Object.values).map(lastChange));
}

const agrees = (ours, theirs) => theirs === null || Math.abs(ours - theirs) <= 1e-6 * (1 + Math.abs(theirs));

export const perStep = ({ counted }, curve) =>
  curve.map((value, row) => (value === null ? null : value / counted[row]));
