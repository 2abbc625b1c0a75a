// The map that the report and the live page share: layers, legend, opacity, streets, coordinates and "where am I".
import { make } from "./dom.js";

const STREETS = "https://tile.openstreetmap.org/{z}/{x}/{y}.png";
const STREETS_CREDIT = "© OpenStreetMap contributors (openstreetmap.org/copyright)";
const PANES = { relief: 190, coverage: 250, buildings: 300 };  // Leaflet's own tiles are at 200, and its lines at 400

export class Atlas {
  // `overlayOf` makes the Leaflet layer for an entry of `layers`. `textAt` says what is known of a place.
  constructor(holder, { bounds, is_polar, overlayOf, textAt = () => "", hint = "" }) {
    Object.assign(this, { bounds, is_polar, overlayOf, textAt, layers: [], chosen: null, overlay: null });
    this.switcher = make("div", { className: "switch" });
    this.legend = make("ul", { className: "legend" });
    this.readout = make("output", { className: "readout" }, hint);
    this.tools = make("div", { className: "tools" });
    const view = make("div", { className: "map", ariaLabel: "Map" });
    const left = make("div", { className: "view" }, view, this.readout);
    const heading = make("summary", {}, "Legend");
    this.key = make("details", { className: "key", open: true }, heading, this.legend, this.tools);
    holder.append(this.switcher, make("div", { className: "atlas" }, left, this.key));

    this.map = view.map = L.map(view, { zoomSnap: 0, maxZoom: 22, attributionControl: false, fadeAnimation: false });
    for (const [name, order] of Object.entries(PANES)) this.map.createPane(name).style.zIndex = order;
    this.lines = L.layerGroup().addTo(this.map);
    this.showWhole();
    L.control.scale({ imperial: false }).addTo(this.map);
    L.control.attribution({ prefix: "Leaflet" }).addTo(this.map);
    this.map.on("mousemove click", event => this.tell(event.latlng));
    for (const kind of ["pointerdown", "wheel", "keydown"])
      view.addEventListener(kind, () => { this.isTouched = true; }, { capture: true, passive: true });
    this.addTools();
  }

  showWhole() {
    this.map.invalidateSize({ pan: false });
    this.map.fitBounds(this.bounds, { animate: false, paddingBottomRight: [this.hiddenPixels(), 0] });
  }

  // How much of the map's width lies under the legend, where no site could be seen or dragged.
  hiddenPixels() {
    const map = this.map.getContainer().getBoundingClientRect();
    const key = this.key.getBoundingClientRect();
    const isOver = this.key.open && key.top < map.bottom && key.left < map.right;
    return isOver ? Math.min(map.right - key.left, map.width / 2) : 0;
  }

  tell(place) {
    const position = this.is_polar ? "" : `${place.lat.toFixed(5)}, ${place.wrap().lng.toFixed(5)}`;
    this.readout.textContent = [this.textAt(place), position].filter(Boolean).join(" · ");
  }

  addTools() {
    const opacity = make("input", { type: "range", min: 0, max: 100, value: 72 });
    opacity.oninput = () => { this.map.getPane("coverage").style.opacity = opacity.value / 100; };
    opacity.oninput();
    this.tools.append(make("label", {}, "Opacity ", opacity), make("button", { onclick: () => this.showWhole() }, "Whole map"));
    if (this.is_polar) return;  // it is drawn in its own projection, where no street map fits
    const streets = L.tileLayer(STREETS, { attribution: STREETS_CREDIT, maxNativeZoom: 19, maxZoom: 22 });
    const toggle = make("input", { type: "checkbox", autocomplete: "off" });
    toggle.onchange = () => (toggle.checked ? streets.addTo(this.map) : streets.remove());
    const label = make("label", { title: "Fetches tiles from openstreetmap.org" }, toggle, " Street map");
    this.tools.append(make("button", { onclick: () => this.map.locate() }, "Where am I"), label);
    this.map.on("locationfound", event => this.showHere(event));
    this.map.on("locationerror", () => { this.readout.textContent = "The browser did not give your position."; });
  }

  showHere({ latlng, accuracy }) {
    this.here?.remove();
    const dot = L.circleMarker(latlng, { radius: 7, color: "white", fillColor: "#1a73e8", fillOpacity: 1, className: "here" });
    this.here = L.layerGroup([L.circle(latlng, { radius: accuracy, weight: 1, interactive: false }), dot]).addTo(this.map);
    this.map.panTo(latlng);
    this.tell(latlng);
  }

  setLayers(layers) {
    this.layers = layers;
    const button = layer => make("button", { value: layer.name, onclick: () => this.show(layer.name) }, layer.title);
    const names = layers.map(layer => layer.name).join();
    if (names !== this.names) this.switcher.replaceChildren(...layers.map(button));
    if (!this.names) {
      this.showLegend(layers[0]);
      // The buttons and the legend have taken some of its room. But a first map can be slow, and a
      // user who has begun keeps their view, and what they are dragging.
      if (!this.isTouched) this.showWhole();
    }
    this.names = names;
    this.show(this.chosen);
  }

  // The old picture stays until the new one has come, so that an edit does not blink.
  show(name) {
    const layer = this.layers.find(each => each.name === name) ?? this.layers[0];
    const overlay = this.overlayOf(layer);
    this.chosen = layer.name;
    this.overlay = overlay;
    overlay.once("load", () => {
      if (this.overlay !== overlay) return;
      this.map.eachLayer(other => other !== overlay && other.options.pane === "coverage" && other.remove());
    });
    overlay.addTo(this.map);
    for (const button of this.switcher.children) button.ariaPressed = button.value === layer.name;
    this.showLegend(layer);
  }

  showLegend(layer) {
    this.legend.replaceChildren(...layer.legend.map(([colour, label]) => {
      const swatch = make("i");
      swatch.style.background = colour;
      return make("li", {}, swatch, label);
    }));
  }

  setLines({ coast = [], boundary = [], links = [] }) {
    const add = (lines, className, style) => {
      if (lines.length) this.lines.addLayer(L.polyline(lines, { className, interactive: false, ...style }));
    };
    this.lines.clearLayers();
    add(coast, "coast", { color: "#063a5b", weight: 1.3 });
    add(boundary, "halo", { color: "white", weight: 3.5 });
    add(boundary, "boundary", { color: "#5b1a6e", weight: 1.7 });
    add(links, "link", { color: "black", weight: 1.5, dashArray: "8 5" });
  }
}
