// The public HTTP API, which is all that the dashboard uses.
import { askForKey, storedKey } from "./key.js";

const POLL_SECONDS = 0.25;
const SAME_CLOCK_MS = 2000; // The Date header has whole seconds, and may be one behind.
let clockOffset = 0;

/** By the service's clock, which stamps the steps. */
export const now = () => Date.now() + clockOffset;

export class ApiError extends Error {
  /** `status` is 0 if there was no answer. */
  constructor(status, detail, faults = []) {
    super(detail);
    Object.assign(this, { status, faults });
  }

  get isTransient() {
    return this.status === 0 || this.status >= 502;
  }
}

export const isUnfinished = (job) => job.status === "queued" || job.status === "running";

/** One page's requests. They all end when `signal` says that the page was left. */
export class Api {
  constructor(signal) {
    this.signal = signal;
  }

  async get(path, query) {
    const response = await this.#send(path, query);
    return response.json().catch(() => {
      this.signal.throwIfAborted();
      throw new ApiError(0, "the service's answer broke off");
    });
  }

  post(path, body = {}) {
    return this.postAs("application/json", path, JSON.stringify(body));
  }

  async postAs(type, path, body, query = {}) {
    return (
      await this.#send(path, query, { method: "POST", body, headers: { "Content-Type": type } })
    ).json();
  }

  async patch(path, body) {
    const headers = { "Content-Type": "application/json" };
    await this.#send(path, {}, { method: "PATCH", body: JSON.stringify(body), headers });
  }

  async delete(path) {
    await this.#send(path, {}, { method: "DELETE" });
  }

  async csv(path, query) {
    return (await this.#send(path, { ...query, format: "csv" })).blob();
  }

  /** A list's items, newest first, with pages fetched as they are needed. */
  async *items(path, query = {}) {
    let cursor = null;
    do {
      const page = await this.get(path, { ...query, cursor });
      yield* page.items;
      cursor = page.next;
    } while (cursor);
  }

  async find(path, query, isWanted) {
    for await (const item of this.items(path, query)) if (isWanted(item)) return item;
    return null;
  }

  /** A job's states, until it has ended. */
  async *watch(collection, id) {
    let job = null;
    do {
      job = await this.get(`${collection}/${id}`, { wait: job ? POLL_SECONDS : 0 });
      yield job;
    } while (isUnfinished(job));
  }

  async #send(path, query = {}, options = {}) {
    const search = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value !== null)));
    for (;;) {
      const key = storedKey();
      const response = await this.#fetch(`v1/${path}${search && "?"}${search}`, options, key);
      const offset = Date.parse(response.headers.get("date")) - Date.now();
      clockOffset = Math.abs(offset) > SAME_CLOCK_MS ? offset : 0;
      if (response.ok) return response;
      const reason = key ? "The service did not accept that key." : "This service needs a key.";
      const again = response.status === 401 && (key !== storedKey() || (await askForKey(reason)));
      if (!again) throw await refusal(response);
    }
  }

  async #fetch(url, options, key) {
    // Headers are bytes, and the service compares those of UTF-8.
    const bearer = key && {
      Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(key))}`,
    };
    try {
      return await fetch(url, {
        ...options,
        headers: { ...options.headers, ...bearer },
        signal: this.signal,
      });
    } catch {
      this.signal.throwIfAborted();
      throw new ApiError(0, "the service does not answer");
    }
  }
}

async function refusal(response) {
  const body = await response.json().catch(() => ({})); // A proxy may answer in its own way.
  return new ApiError(response.status, body.detail ?? `the service answered ${response.status}`, body.errors);
}
