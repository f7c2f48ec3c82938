// A problem's studies, newest first.
import { isUnfinished } from "../api.js";
import { h } from "../dom.js";
import { assignments, moment, number, shortId, whole } from "../format.js";
import { links } from "../links.js";
import { empty, pagedList, table } from "../widgets.js";

export class StudyHistory {
  #ended = new Map();

  constructor(api, problem) {
    Object.assign(this, { api, problem });
  }

  /** The list as it now stands, with the study `shown` marked. */
  list(shown) {
    return pagedList(this.api, "studies", { problem_id: this.problem.id }, async (jobs) => {
      if (!jobs.length) return empty("No studies yet", "Those that you run are kept here.");
      const studies = await Promise.all(jobs.map(({ id }) => this.#study(id)));
      const rows = studies.map((study) => this.#row(study, shown));
      return table(
        ["Study", "Scenario", ">Controllers", ">Steps", ">Noise sequences", "Status", ">Started"],
        rows,
      );
    });
  }

  /** The service's list leaves out the scenarios. */
  async #study(id) {
    const study = this.#ended.get(id) ?? (await this.api.get(`studies/${id}`));
    if (!isUnfinished(study)) this.#ended.set(id, study);
    return study;
  }

  #row({ id, scenario, points, steps, seeds, status, created_at }, shown) {
    const href = links.studies(this.problem.id, { study: id });
    const link = h("a", { href, "aria-current": id === shown && "true" }, shortId(id));
    const tried = isUnfinished({ status }) ? "–" : whole(points.length);
    return [
      link,
      h(".rules", scenarioText(scenario)),
      tried,
      whole(steps),
      whole(seeds),
      status,
      moment(created_at),
    ];
  }
}

function scenarioText({ disturbance, plant_parameters }) {
  const value = ([name, given]) => (Array.isArray(given) ? `${name} changing` : `${name} = ${number(given)}`);
  const plant = Object.entries(plant_parameters).map(value).join(", ");
  const [noise, sensors] = [disturbance?.std, disturbance?.sensors].map((stds) => assignments(stds ?? {}));
  const parts = Object.entries({ noise, "sensor noise": sensors, plant }).filter(([, text]) => text);
  return parts.map((part) => part.join(": ")).join(" · ") || "the plant is the model";
}
