// A problem's sessions, to open or to tick for a comparison.
import { SERIES } from "../charts/pen.js";
import { h } from "../dom.js";
import { shortId, whole } from "../format.js";
import { go, links } from "../links.js";
import { allowanceText, DESCENTS, sessionRules } from "../model.js";
import { action, Alert, card, empty, pagedList, table } from "../widgets.js";

export async function sessionsCard(api, problem) {
  const [ticked, alert] = [new Set(), new Alert()];
  const compare = action("button", "Compare", alert, () => {
    if (!ticked.size || ticked.size > SERIES)
      throw new Error(`tick up to ${SERIES} sessions to overlay them`);
    go(links.comparison(problem.id, [...ticked]));
  });
  function row(session) {
    const { id, k, descent } = session;
    const onchange = ({ target }) => (target.checked ? ticked.add(id) : ticked.delete(id));
    const label = `Compare session ${shortId(id)}`;
    const tick = h("input", { type: "checkbox", checked: ticked.has(id), "aria-label": label, onchange });
    const name = h(".row.together", tick, h("a", { href: links.session(id) }, shortId(id)));
    return [name, sessionRules(session), DESCENTS[descent], allowanceText(session), whole(k)];
  }
  const list = await pagedList(api, "sessions", { problem_id: problem.id }, (sessions) => {
    compare.hidden = sessions.length < 2;
    if (!sessions.length) return empty("No sessions yet", "Click a point of the front to start one.");
    return table(["Session", "Rules", "Descent bounds", ">Allowance", ">Steps"], sessions.map(row));
  });
  return card("Sessions", compare, alert.element, list);
}
