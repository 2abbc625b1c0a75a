// The report's map, whose pictures are in the page itself.
import { Atlas } from "./atlas.js";
import { make } from "./dom.js";
import { Marks } from "./marks.js";

// Gives a function from a place to its level and server. The picture's planes are described in page.py.
function reader(readings, bounds) {
  if (!readings) return () => "";
  let pixels = null;
  const picture = make("img", { src: readings.picture });
  picture.onload = () => {
    const context = make("canvas", { width: picture.width, height: picture.height }).getContext("2d");
    context.drawImage(picture, 0, 0);
    pixels = context.getImageData(0, 0, picture.width, picture.height);
  };
  const project = place => L.CRS.EPSG3857.project(L.latLng(place)), [low, high] = bounds.map(project);
  return place => {
    const { x, y } = project(place), across = (x - low.x) / (high.x - low.x), down = (high.y - y) / (high.y - low.y);
    if (!pixels || across < 0 || down < 0 || across >= 1 || down >= 1) return "Out of reach";
    const rows = pixels.height / 3, cell = Math.floor(down * rows) * pixels.width + Math.floor(across * pixels.width);
    const [level, upper, lower] = [0, 1, 2].map(plane => pixels.data[4 * (cell + plane * rows * pixels.width)]);
    if (!level) return "Out of reach";
    const name = readings.names[(upper << 7) + (lower >> 1)], server = name ? ` from ${name}` : "";
    return `${readings.name}${level - readings.offset_db} dBm${server}, ${lower & 1 ? "covered" : "not covered"}`;
  };
}

export function startReport(given) {
  const { bounds, is_polar, relief, buildings, cell_m } = given;
  const coarser = cell_m ? ` This page shows a cell every ${cell_m} m; the GeoTIFFs have them all.` : "";
  const atlas = new Atlas(document.getElementById("atlas"), {
    bounds,
    is_polar,
    hint: `Drag to move. Click, then scroll to zoom.${coarser}`,
    textAt: reader(given.readings, bounds),
    overlayOf: layer => L.imageOverlay(layer.picture, bounds, { pane: "coverage", alt: layer.title }),
  });
  const { map } = atlas;
  if (relief) L.imageOverlay(relief, bounds, { pane: "relief" }).addTo(map);
  if (buildings) L.imageOverlay(buildings.picture, buildings.bounds, { pane: "buildings", className: "buildings" }).addTo(map);
  atlas.setLayers(given.layers);
  atlas.setLines(given);
  const marks = new Marks(map);
  atlas.tools.append(marks.note);
  marks.set(given.marks);
  // Until it is clicked, the wheel scrolls the page past the map.
  map.scrollWheelZoom.disable();
  map.on("focus", () => map.scrollWheelZoom.enable()).on("blur", () => map.scrollWheelZoom.disable());
}
