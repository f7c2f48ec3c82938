// How to connect a live session to its plant: a wiring file for `momp connect`, with this problem's names.
import { dump } from "../../vendor/js-yaml/js-yaml.esm.min.mjs";
import { fill, h } from "../dom.js";
import { field, select } from "../forms.js";
import { storedKey } from "../key.js";
import { cleanedValue } from "../model.js";
import { action, Alert, copyButton, disclosure, download } from "../widgets.js";

const PROTOCOLS = {
  mqtt: {
    label: "MQTT",
    url: "mqtt://127.0.0.1:1883",
    places: "topics",
    place: (...parts) => parts.join("/"),
  },
  opcua: {
    label: "OPC UA",
    url: "opc.tcp://127.0.0.1:4840",
    places: "node ids",
    place: (...parts) => `ns=2;s=${parts.join(".")}`,
  },
};
const SECONDS = { seconds: 1, minutes: 60, hours: 3600, days: 86400, milliseconds: 0.001 };
const STALE = 5; // In samples.
const MOST_PARAMETERS = 20;

const serviceUrl = () => new URL(".", location.href).href.replace(/\/$/, "");

/** On one line whatever it holds, so that a name cannot add to the file. */
const scalar = (value) =>
  /^[ -~]*$/.test(value) ? dump(value, { lineWidth: -1 }).trim() : JSON.stringify(value);

export class Wiring {
  #text = h("pre.file");
  #protocol = select(
    Object.entries(PROTOCOLS).map(([key, { label }]) => [key, label]),
    "mqtt",
    () => this.#write(),
  );
  #unit = select(
    [["", "choose…"], ...Object.keys(SECONDS).map((unit) => [unit, unit])],
    "",
    () => this.#write(),
  );
  #known = null;

  constructor(api, record) {
    Object.assign(this, { api, record, alert: new Alert() });
    const text = () => this.#text.textContent;
    const save = action("button", "Download", this.alert, () => download(new Blob([text()]), "wiring.yaml"));
    const sample = `One sample is ${record.problem.dt ?? 1}`; // A model does not say in which unit.
    const steps = [
      [
        "Choose the protocol and the unit of time. Save the file as ",
        h("code", "wiring.yaml"),
        ", and put in your own addresses and safe inputs.",
      ],
      [
        "Try it with ",
        h("code", "momp connect wiring.yaml --dry-run"),
        ", which writes nothing to the plant.",
      ],
      ["Run ", h("code", "momp connect wiring.yaml"), ". The steps appear here."],
    ];
    this.element = h(
      ".stack",
      h(
        "ol",
        steps.map((step) => h("li", step)),
      ),
      storedKey() && h("p", "It needs your key in ", h("code", "MOMP_API_KEY"), "."),
      h(
        ".row.inline",
        field("Protocol", this.#protocol),
        field(sample, this.#unit),
        copyButton("Copy", this.alert, text),
        save,
      ),
      this.alert.element,
      this.#text,
      disclosure("Or send the steps from your own program", h("pre.file", stepRequest(record))),
    );
  }

  /** The file names the session by its id unless its name is its own. */
  async show() {
    const { id, name } = this.record.session;
    if (this.#known?.name === name) return;
    const isOwn = name && !(await this.api.find("sessions", { name }, (other) => other.id !== id));
    this.#known = { name, session: isOwn ? name : id };
    this.#write();
  }

  #write() {
    if (!this.#known) return;
    fill(this.#text, wiringFile(this.record, this.#known.session, this.#protocol.value, this.#unit.value));
  }
}

function wiringFile({ problem, session }, sessionName, protocol, unit) {
  const { url, places, place } = PROTOCOLS[protocol];
  const prefix = (session.name ?? "").replace(/[^\p{L}\p{N}_-]+/gu, "-").replace(/^-|-$/g, "") || "plant";
  const wire = ({ name }) => `${scalar(name)}: ${scalar(place(prefix, name))}`;
  const isGiven = ({ name }) => !problem.estimator?.parameters.some((each) => each.name === name);
  const parameters = problem.parameters.filter(isGiven).slice(0, MOST_PARAMETERS);
  const every = Number(((problem.dt ?? 1) * SECONDS[unit]).toPrecision(12));
  const lines = [
    `url: ${scalar(serviceUrl())}`,
    `session: ${scalar(sessionName)}`,
    unit ? `every: ${every}  # seconds` : "every:  # CHOOSE the unit of time, or write the seconds here",
    unit && protocol === "mqtt" && `max_age: ${Number((STALE * every).toPrecision(3))}  # seconds`,
    `${protocol}: ${url}`,
    `read:  # your ${places}`,
    ...(problem.estimator ? problem.sensors : problem.states).map((each) => `  ${wire(each)}`),
    parameters.length > 0 && "  # Set points and forecasts can come from the plant too:",
    ...parameters.map((each) => `  # ${wire(each)}`),
    "write:",
    ...problem.inputs.map((each) => `  ${wire(each)}`),
    "safe:  # CHECK THESE: the plant gets them when the controller is silent or stopped",
    ...problem.inputs.map((each) => `  ${scalar(each.name)}: ${resting(each)}`),
  ];
  return `${lines.filter(Boolean).join("\n")}\n`;
}

/** Only a first guess at a safe input: that of the set point, or else the nearest to zero. */
function resting(input) {
  const value = Number((cleanedValue(input, input.steady) ?? 0).toPrecision(4));
  return Math.max(
    input.min ?? -Infinity,
    Math.min(input.integer ? Math.round(value) : value, input.max ?? Infinity),
  );
}

/** An example of a step, as a client of one's own would send it. */
export function stepRequest({ path, session, problem }) {
  const zeros = Object.fromEntries(problem.states.map(({ name }) => [name, 0]));
  const state = session.initial_state ?? problem.initialState ?? zeros;
  const reading = ({ group, name }) => [name, group === "states" ? state[name] : 0];
  const news = problem.estimator
    ? { measurements: Object.fromEntries(problem.sensors.map(reading)) }
    : { state };
  return `POST ${serviceUrl()}/v1/${path}/steps\n${JSON.stringify({ k: session.k, ...news })}`;
}
