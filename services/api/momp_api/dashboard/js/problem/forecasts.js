// A stored front has its forecasts only as far as its horizon, and a session or a study needs all of them.
// So the tab keeps those of each problem's latest front.

const item = (problem) => `momp.parameters.${problem.id}`;

export function keepParameters(problem, front, parameters) {
  try {
    sessionStorage.setItem(item(problem), JSON.stringify({ front, parameters }));
  } catch {
    sessionStorage.removeItem(item(problem)); // The storage is full. The fields say how long each forecast is.
  }
}

/** `{front, parameters}`, or `{}`. */
export const keptParameters = (problem) => JSON.parse(sessionStorage.getItem(item(problem))) ?? {};
