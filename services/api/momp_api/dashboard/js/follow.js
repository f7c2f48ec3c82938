// Keeps a page up to date, whoever changes what it shows.

const MOVING_MS = 250;

/** Calls `refresh` until the page is left, and sooner while it finds news. Failures go to `alert`. */
export async function follow({ signal }, alert, refresh, restingMs = 1000) {
  let pause = MOVING_MS;
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, pause));
    if (signal.aborted) return;
    pause = restingMs;
    if (document.hidden) continue;
    try {
      if (await refresh()) pause = MOVING_MS;
      alert.clear();
    } catch (error) {
      if (!error.isTransient) return alert.show(error);
      if (alert.element.hidden)
        alert.show(new Error(`${error.message}; this page will go on when it is back`));
    }
  }
}
