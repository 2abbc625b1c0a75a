// Sites on the map, with their sectors and names. Only those in view are drawn.
import { make } from "./dom.js";

const MOST_MARKS = 1500, MOST_LABELS = 80, LABEL_HEIGHT = 16;

function markIcon(mark, isSmall) {
  const wedges = mark.azimuths.map(azimuth => {
    const wedge = make("i", { className: "wedge" });
    wedge.style.rotate = `${azimuth}deg`;
    return wedge;
  });
  const label = make("span", { className: "label" }, mark.name.slice(0, 40));
  const html = make("div", {}, ...wedges, make("i", { className: "dot" }), label);
  const kinds = { mark: true, small: isSmall, relay: mark.is_relay, off: mark.is_off, chosen: mark.is_chosen };
  return L.divIcon({ html, className: Object.keys(kinds).filter(kind => kinds[kind]).join(" "), iconSize: [28, 28] });
}

export class Marks {
  // `prepare` is given each new marker and its mark, and makes it one that can be picked up.
  constructor(map, prepare = null) {
    Object.assign(this, { map, prepare, marks: [], drawn: new Map() });
    this.ruler = Object.assign(make("canvas").getContext("2d"), { font: "13px system-ui, sans-serif" });
    this.note = make("p", { className: "note" });
    map.on("moveend", () => this.draw());
  }

  set(marks) {
    this.marks = marks;
    this.draw();
  }

  draw() {
    const view = this.map.getBounds().pad(0.1), inView = this.marks.filter(mark => view.contains(mark.place));
    const shown = new Set(inView.length > MOST_MARKS ? [] : inView);
    this.note.textContent = inView.length > MOST_MARKS ? "Zoom in to see the sites." : "";
    for (const [mark, marker] of this.drawn) {
      if (shown.has(mark)) continue;
      marker.remove();
      this.drawn.delete(mark);
    }
    for (const mark of shown) if (!this.drawn.has(mark)) this.drawn.set(mark, this.marker(mark));
    this.thinLabels();
  }

  marker(mark) {
    const isLive = Boolean(this.prepare), icon = markIcon(mark, this.marks.length > 40);
    const marker = L.marker(mark.place, { icon, title: mark.name, draggable: isLive, keyboard: isLive, interactive: isLive });
    marker.addTo(this.map);
    this.prepare?.(marker, mark);
    return marker;
  }

  // A name is shown unless it would cover one that is shown already.
  thinLabels() {
    const boxes = [];
    for (const [mark, marker] of this.drawn) {
      const label = marker.getElement().querySelector(".label"), { x, y } = this.map.latLngToContainerPoint(mark.place);
      const wide = this.ruler.measureText(label.textContent).width + 8;
      const collides = box => x < box.x + box.wide && box.x < x + wide && Math.abs(y - box.y) < LABEL_HEIGHT;
      const fits = boxes.length < MOST_LABELS && !boxes.some(collides);
      if (fits) boxes.push({ x, y, wide });
      label.hidden = !fits;
    }
  }
}
