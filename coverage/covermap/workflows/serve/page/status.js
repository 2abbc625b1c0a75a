// Progress, messages, the headline figures and the warnings.
import { call } from "./api.js";
import { make } from "./dom.js";

const byId = id => document.getElementById(id);

export function say(text = "", isRefusal = false) {
  Object.assign(byId("message"), { textContent: text, hidden: !text, className: isRefusal ? "refusal" : "" });
}

// Shows the engine's progress while a promise waits, unless that is only for a moment.
export async function withProgress(promise) {
  const line = byId("progress");
  let isWaiting = true;
  const timer = setInterval(async () => {
    const { title, percent } = await call("GET", "/api/progress");
    line.hidden = !isWaiting;
    line.querySelector("progress").value = percent;
    line.querySelector("span").textContent = title;
  }, 400);
  try {
    return await promise;
  } finally {
    isWaiting = false;
    clearInterval(timer);
    line.hidden = true;
  }
}

export const markStale = () => byId("figures").classList.add("stale");

export function showFigures({ figures, warnings, credits }) {
  const box = ({ value, meaning, was }) =>
    make("div", {}, make("strong", {}, value), meaning, make("small", {}, was === value ? "" : `at the start: ${was ?? "none"}`));
  byId("figures").replaceChildren(...figures.map(box));
  byId("figures").classList.remove("stale");
  byId("warnings").hidden = !warnings.length;
  byId("warnings").querySelector("summary").textContent = `${warnings.length} warning(s)`;
  byId("warnings").querySelector("ul").replaceChildren(...warnings.map(text => make("li", {}, text)));
  byId("credits").textContent = credits.join(" ");
}
