// A session's page.
import { fill, h } from "../dom.js";
import { shortId } from "../format.js";
import { asId, links } from "../links.js";
import { controllerText, loadProblem } from "../model.js";
import { Alert, copyLinkButton, csvButton, deleteButton, empty, heading, table } from "../widgets.js";
import { ACCOUNT_HEADINGS, accountRows, certificate, healthNotice } from "./accounts.js";
import { Controls } from "./controls.js";
import { estimateGroups } from "./estimates.js";
import { Inspector } from "./inspector.js";
import { LoopCharts } from "./loop-charts.js";
import { follow, Record } from "./record.js";

const FITTING = "Correct the model with what this session has measured";

export async function sessionPage({ api, id, query }) {
  const session = await api.get(`sessions/${id}`);
  const record = new Record(api, await loadProblem(api, session.problem_id), session);
  await record.refresh();

  const [connection, about, verdict, health] = [new Alert(), h("p"), h("div"), h(".stack")];
  const controls = new Controls(api, record, refresh);
  const inspector = new Inspector(api, record, query, draw);
  const charts = new LoopCharts(record.problem, (k) => inspector.pick(k));
  const before = beforeFirstStep(record);
  const after = h(".stack.cards", charts.loopCard, charts.estimateCard, inspector.element, charts.costCard);

  function draw() {
    [before.hidden, after.hidden] = [record.length > 0, record.length === 0];
    controls.show();
    fill(about, `${controllerText(session, record.performance.allowance)} · horizon ${record.horizon}`);
    fill(verdict, certificate(record));
    fill(health, healthNotice(record));
    fill(charts.summary, table(ACCOUNT_HEADINGS, accountRows(record)));
    charts.show([{ record, ink: "series-1", label: "closed loop" }], inspector.step, inspector.picked);
  }

  async function refresh() {
    if (!(await record.refresh())) return false;
    await inspector.update().finally(draw);
    return true;
  }

  const study = asId(query.get("study"));
  // A session outlives the study that it came from.
  if (study && (await api.find("studies", { problem_id: session.problem_id }, (job) => job.id === study)))
    controls.adopt(await api.get(`studies/${study}`));
  await inspector.update();
  draw();
  follow(api, connection, refresh);
  return [top(api, record, about, verdict), connection.element, controls.element, health, before, after];
}

function top(api, { problem, session, path }, about, verdict) {
  const alert = new Alert();
  const canFit = problem.sensors.length > 0 && problem.parameters.length > 0;
  const tools = [
    verdict,
    h("a.button", { href: links.comparison(problem.id, [session.id]) }, "Compare"),
    canFit && h("a.button", { href: links.fit(session.id), title: FITTING }, "Fit parameters"),
    csvButton(api, alert, () => `${path}/trajectory`, { include: estimateGroups(problem) }),
    copyLinkButton(alert),
    deleteButton(api, alert, {
      path,
      question: "Delete this session?",
      consequence: "Its steps and jobs go with it. A plant that it controls gets no more inputs.",
      then: links.problem(problem.id),
    }),
  ];
  const trail = [[problem.name, links.problem(problem.id)]];
  return [heading({ trail, title: `Session ${shortId(session.id)}`, about, tools }), alert.element];
}

function beforeFirstStep({ path, session, problem }) {
  const zeros = Object.fromEntries(problem.states.map(({ name }) => [name, 0]));
  const state = session.initial_state ?? problem.initialState ?? zeros;
  const reading = ({ group, name }) => [name, group === "states" ? state[name] : 0];
  const measurements = Object.fromEntries(problem.sensors.map(reading));
  const news = problem.estimator ? { measurements } : { state };
  const request = `POST ${new URL(`v1/${path}/steps`, location.href)}\n${JSON.stringify({ k: 0, ...news })}`;
  const advice =
    "Step or Run closes the loop against the model. Or let your plant send its measurements, and watch here:";
  return h(".card", empty("No steps yet", advice, h("pre", request)));
}
