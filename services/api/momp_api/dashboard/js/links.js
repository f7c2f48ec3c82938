// The dashboard's addresses. All that a page shows follows from its address, so any can be shared.

function link(path, query = {}) {
  const search = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value !== null)));
  return `#/${path}${search && "?"}${search.replaceAll("%2C", ",")}`;
}

export const links = {
  home: () => link(""),
  editor: (query) => link("new", query),
  problem: (id, query) => link(`problems/${id}`, query),
  studies: (id, query) => link(`problems/${id}/studies`, query),
  session: (id, query) => link(`sessions/${id}`, query),
  fit: (id, query) => link(`sessions/${id}/fit`, query),
  fitToFile: (id, query) => link(`problems/${id}/fit`, query),
  comparison: (sessions) => link("compare", { sessions: sessions.join(",") }),
};

export function go(address) {
  location.hash = address;
}

/** Records a change within the page, without loading it again. A page that has been left has no say. */
export function remember(address) {
  if (address.split("?")[0] === location.hash.split("?")[0]) history.replaceState(null, "", address);
}

/** Ids from an address end up in request paths, so nothing else may pass for one. */
export const asId = (text) => (/^\w+$/.test(text ?? "") ? text : null);
