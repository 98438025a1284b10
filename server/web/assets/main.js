// Shows the view that the address names, and keeps it fresh while the tab is visible.
import { byId } from "./format.js";
import { showList } from "./list.js";
import { showSession } from "./session.js";

const REFRESH_MS = 1000;
const TOKEN_KEY = "graalopt-token";

let timer;
let underWay;

function currentView() {
  const address = new URLSearchParams(location.hash.slice(1));
  if (address.has("session")) {
    const query = new URLSearchParams({ id: address.get("session") });
    if (byId("recent").checked) query.set("recent", "");
    return { id: "session", url: `data/session?${query}`, show: showSession };
  }
  const page = address.get("page") ?? "";
  const url = `data/sessions?${new URLSearchParams({ page })}`;
  return { id: "list", url, show: (answer) => showList(answer, page === "") };
}

function reveal(viewId, error = "") {
  for (const id of ["sign-in", "list", "session"]) byId(id).hidden = id !== viewId;
  byId("sign-out").hidden = !sessionStorage.getItem(TOKEN_KEY);
  byId("error").textContent = error;
  byId("error").hidden = !error;
}

/** Returns whether it is worth asking again. */
async function load(view, signal) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const headers = token ? { Authorization: `Bearer ${token}` } : {};
  const response = await fetch(view.url, { headers, signal });
  const body = await response.text();
  if (response.status === 401) {
    sessionStorage.removeItem(TOKEN_KEY);
    reveal("sign-in", token ? "The server does not know this token." : "");
    byId("token").focus();
    return false;
  }
  reveal(response.ok ? view.id : undefined, response.ok ? "" : body);
  if (response.ok) view.show(JSON.parse(body));
  return true;
}

async function refresh() {
  clearTimeout(timer);
  underWay?.abort();
  const { signal } = (underWay = new AbortController());
  const view = currentView();
  let again = true;
  try {
    again = await load(view, signal);
  } catch (error) {
    if (signal.aborted) return;
    const lastAnswer = byId(view.id).hidden ? undefined : view.id;
    reveal(lastAnswer, `No answer from the server (${error.message}). Trying again.`);
  }
  if (again && !document.hidden) timer = setTimeout(refresh, REFRESH_MS);
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  sessionStorage.setItem(TOKEN_KEY, byId("token").value.trim());
  byId("token").value = "";
  refresh();
});
byId("sign-out").addEventListener("click", () => {
  sessionStorage.removeItem(TOKEN_KEY);
  location.reload();
});
byId("recent").addEventListener("change", refresh);
window.addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
