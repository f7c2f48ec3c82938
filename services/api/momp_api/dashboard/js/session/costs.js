// A session's performance report as it stood after every step. The API gives only the latest,
// but the earlier ones follow from the trajectory.

/** Entry k of each curve counts the steps from the last restart up to and including k. */
export function costCurves({ columns, performance, problem, horizon }, name) {
  const report = performance.objectives[name];
  const [costs, plans, bounds, raised] = ["stage_costs", "objectives", "bounds", "raised"].map(
    (g) => columns[g][name],
  );
  const curves = { counted: [], total: [], ceiling: [], estimate: [] };
  const isBounded = report.ceiling !== null || bounds.some((bound) => bound !== null);
  let counted, total, budget, slack;
  columns.guarantee.forEach((guarantee, k) => {
    if (k === 0 || guarantee === "restarted") [counted, total, budget, slack] = [0, 0, plans[k], 0];
    counted += 1;
    total += costs[k];
    budget += raised[k];
    // The ceiling's definition telescopes: it is the total, plus all that plans left of their bounds.
    if (bounds[k] !== null) slack += Math.max(bounds[k] - plans[k], 0);
    const holds = isBounded && guarantee !== "none";
    curves.counted.push(counted);
    curves.total.push(total);
    curves.ceiling.push(holds ? total + slack : null);
    curves.estimate.push(holds ? budget + (counted - horizon) * report.steady : null);
  });

  const isFirst = name === problem.objectives[0];
  if (isFirst && problem.terminal !== "equilibrium") {
    // A terminal cost falls by more than it must, which the sum above does not see.
    const comparison = (k) => ((bounds[k + 1] ?? null) === null ? null : bounds[k + 1] - raised[k + 1]);
    curves.ceiling = curves.estimate.map((estimate, k) =>
      estimate === null || comparison(k) === null ? null : estimate + horizon * report.steady - comparison(k),
    );
    curves.ceiling[costs.length - 1] = report.ceiling;
  }
  // Parameters that move the equilibrium change the steady cost, whose history is not stored.
  const isSteady = agrees(curves.estimate.at(-1), report.estimate);
  if (!isSteady) curves.estimate = onlyLast(costs, report.estimate);
  if (!isSteady && isFirst && problem.terminal !== "equilibrium")
    curves.ceiling = onlyLast(costs, report.ceiling);
  if (!isFirst || Math.abs(report.steady) > 1e-9) {
    // Such an estimate claims nothing before one horizon has passed.
    curves.estimate = curves.estimate.map((estimate, k) => (curves.counted[k] < horizon ? null : estimate));
  }
  return curves;
}

const agrees = (ours, theirs) => theirs === null || Math.abs(ours - theirs) <= 1e-6 * (1 + Math.abs(theirs));
const onlyLast = (column, value) => column.map((_entry, k) => (k === column.length - 1 ? value : null));

export const perStep = ({ counted }, curve) =>
  curve.map((value, k) => (value === null ? null : value / counted[k]));
