// A handle for each direction in which the chosen site's sectors face. Dragging it turns them.
import { nameOf } from "./panel.js";

const ARM_PIXELS = 60, RADIANS = Math.PI / 180;

export class Handles {
  constructor(map, change) {
    Object.assign(this, { map, change, rows: [], place: null, layer: L.layerGroup().addTo(map) });
    map.on("zoomend", () => this.draw());
  }

  set(rows, place) {
    Object.assign(this, { rows, place });
    this.draw();
  }

  draw() {
    this.layer.clearLayers();
    const aimed = this.rows.filter(row => typeof row.azimuth_deg === "number");
    for (const azimuth of new Set(aimed.map(row => row.azimuth_deg)))
      this.add(azimuth, aimed.filter(row => row.azimuth_deg === azimuth));
  }

  add(azimuth, rows) {
    const { map, place } = this;
    const middle = map.project(place);
    const right = ARM_PIXELS * Math.sin(azimuth * RADIANS);
    const down = -ARM_PIXELS * Math.cos(azimuth * RADIANS);
    const end = map.unproject(middle.add([right, down]));
    const title = `Turn ${rows.map(nameOf).join(", ")}`;
    const arm = L.polyline([place, end], { color: "#e6007e", weight: 2, interactive: false });
    const icon = L.divIcon({ className: "handle", iconSize: [30, 30] });
    const handle = L.marker(end, { icon, draggable: true, keyboard: false, title, zIndexOffset: 500 });
    handle.on("drag", () => arm.setLatLngs([place, handle.getLatLng()]));
    handle.on("dragend", () => {
      const { x, y } = map.project(handle.getLatLng()).subtract(middle);
      const azimuth_deg = (Math.round(Math.atan2(x, -y) / RADIANS) + 360) % 360;
      this.change(rows[0].site, { azimuth_deg }, rows.map(row => row.sector));
    });
    this.layer.addLayer(arm).addLayer(handle);
  }
}
