// The live page: edits go to the server one by one, and everything is then drawn from its answers.
import { call, routeOf } from "./api.js";
import { Atlas } from "./atlas.js";
import { make } from "./dom.js";
import { Handles } from "./handles.js";
import { Marks } from "./marks.js";
import { siteForm } from "./panel.js";
import { describe } from "./place.js";
import { markStale, say, showFigures, withProgress } from "./status.js";

const byId = id => document.getElementById(id);
history.replaceState(null, "", "/");  // keeps the token out of bookmarks and screenshots

let state = await call("GET", "/api/state");
let sites = new Map(), chosen = null, isPlacing = false, asked = null, lines = {}, edits = Promise.resolve();

const tilesOf = (name, pane) =>
  L.tileLayer(`/tiles/${encodeURIComponent(name)}/{z}/{x}/{y}.png?version=${state.version}`, { pane, maxZoom: 22 });
const atlas = new Atlas(byId("atlas"), { bounds: state.bounds, overlayOf: layer => tilesOf(layer.name, "coverage") });
const { map } = atlas, middle = map.getCenter(), backdrops = {};
const marks = new Marks(map, pickUp), handles = new Handles(map, change);
const pin = L.circleMarker(middle, { radius: 6, color: "black", fillColor: "white", fillOpacity: 1, interactive: false });
atlas.tools.append(marks.note);
new ResizeObserver(() => map.invalidateSize()).observe(map.getContainer());

// On the map's side of the date line.
const placeOf = row => L.latLng(row.lat, row.lon + 360 * Math.round((middle.lng - row.lon) / 360));
const cellsOf = place => ({ lat: Number(place.lat.toFixed(6)), lon: Number(place.wrap().lng.toFixed(6)) });
const complain = error => say(error.message, true);

function edit(method, route, body, done = "") {
  edits = edits.then(async () => {
    const was = state.version;
    try {
      state = await call(method, route, body);
      chosen = state.site ?? chosen;
      say(done);
    } catch (error) {
      complain(error);
    }
    if (state.version !== was) showMap().catch(complain);
    await showSites();  // after a refusal, this puts the site back
  }).catch(complain);
}

// Several sectors of a site change in one edit, so that one undo takes them all back.
function change(name, cells, sectors = []) {
  const query = new URLSearchParams(sectors.map(sector => ["sector", sector]));
  edit("PATCH", `${routeOf(name)}?${query}`, cells);
}

function pickUp(marker, mark) {
  marker.on("dragstart", () => handles.set([], null));
  marker.on("dragend", () => {
    chosen = mark.name;
    change(mark.name, cellsOf(marker.getLatLng()));
  });
  marker.on("click", () => choose(mark.name));
  marker.getElement().onkeydown = event => {
    if (event.key !== "Enter") return;
    choose(mark.name);
    byId("site").querySelector("input").focus();
  };
}

function setPlacing(value) {
  isPlacing = value;
  say(value ? "Click the map where the copy should stand, or press Enter for its middle. Esc gives up." : "");
  if (value) map.getContainer().focus();
}

function choose(name) {
  chosen = sites.has(name) ? name : null;
  const rows = sites.get(chosen) ?? [], focused = document.activeElement.id;
  const actions = { change, remove: site => edit("DELETE", routeOf(site)), copy: () => setPlacing(true) };
  byId("sites").value = chosen ?? "";
  byId("site").replaceChildren(...(chosen ? siteForm(rows, state.antennas, actions) : []));
  if (focused) byId(focused)?.focus();
  handles.set(rows, chosen && placeOf(rows[0]));
  marks.set([...sites].map(([site, own]) => ({
    name: site,
    place: placeOf(own[0]),
    azimuths: own.map(row => row.azimuth_deg).filter(azimuth => typeof azimuth === "number"),
    is_relay: own[0].is_relay,
    is_off: own.every(row => row.enabled === false),
    is_chosen: site === chosen,
  })));
}

async function showSites() {
  const rows = await call("GET", "/api/sites");
  sites = new Map(rows.map(row => [row.site, []]));
  for (const row of rows) sites.get(row.site).push(row);
  byId("sites").replaceChildren(...["", ...sites.keys()].map(value => make("option", { value }, value || "choose…")));
  choose(chosen);
  document.title = document.querySelector("h1").textContent = state.title;
  byId("undo").disabled = !state.can_undo;
  byId("redo").disabled = !state.can_redo;
  byId("save").classList.toggle("due", !state.is_saved);
}

// They reach as far as the sites do, so they are drawn again too.
function showBackdrop(name, pane) {
  const old = backdrops[name];
  backdrops[name] = tilesOf(name, pane).once("load", () => old?.remove()).addTo(map);
  if (old?.isLoading()) old.fire("load");
}

async function showMap() {
  const { version } = state, isOutdated = () => version !== state.version;
  markStale();
  const found = await withProgress(call("GET", "/api/layers"));
  if (isOutdated()) return;
  atlas.bounds = found.bounds;
  atlas.setLayers(found.layers);
  atlas.setLines(lines = { ...lines, boundary: found.boundary });
  await new Promise(resolve => atlas.overlay.once("load remove", resolve));  // its tiles come before all else
  if (isOutdated()) return;
  if (found.has_relief) showBackdrop("hillshade", "relief");
  if (found.has_buildings) showBackdrop("buildings", "buildings");
  const figures = await call("GET", "/api/figures");
  if (isOutdated()) return;
  showFigures(figures);
  atlas.setLines(lines = { ...lines, links: figures.links });
  if (asked) await ask(asked);
}

async function ask(place) {
  asked = place;
  pin.setLatLng(place).addTo(map);
  const parts = await describe(place, state.version);
  if (asked === place) byId("place").replaceChildren(...parts);
}

function point(place) {
  if (!isPlacing) return ask(place).catch(complain);
  setPlacing(false);
  edit("POST", "/api/sites", { like: chosen, ...cellsOf(place) });
}

map.on("click", event => point(event.latlng));
map.getContainer().addEventListener("keydown", event => {
  if (event.key === "Enter" && event.target === map.getContainer()) point(map.getCenter());
});
byId("sites").onchange = event => {
  choose(event.target.value);
  if (chosen) map.panInside(placeOf(sites.get(chosen)[0]), { padding: [80, 80] });
};
byId("undo").onclick = () => edit("POST", "/api/undo");
byId("redo").onclick = () => edit("POST", "/api/redo");
byId("save").onclick = () => edit("POST", "/api/save", undefined, `Saved in ${state.out}: plan.toml, sites.csv and changes.csv.`);
window.addEventListener("keydown", event => {
  if (event.key === "Escape" && isPlacing) setPlacing(false);
  const command = { z: event.shiftKey ? "redo" : "undo", y: "redo", s: "save" }[event.key.toLowerCase()];
  if (!command || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  byId(command).click();
});
window.addEventListener("beforeunload", event => state.is_saved || event.preventDefault());

await showSites();
showMap().catch(complain);
