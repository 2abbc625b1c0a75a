// The side panel's form for one site.
import { make } from "./dom.js";

// A row shows those that it has. Tilts are always offered.
const FIELDS = {
  azimuth_deg: "Azimuth, °",
  height_m: "Height, m",
  height_amsl_m: "Above sea, m",
  height_above_roof_m: "Above roof, m",
  power_dbm: "Power, dBm",
  eirp_dbm: "EIRP, dBm",
  erp_dbm: "ERP, dBm",
  rs_power_dbm: "RS power, dBm",
  gain_dbi: "Gain, dBi",
  tilt_deg: "Mechanical tilt, °",
  electrical_tilt_deg: "Electrical tilt, °",
};

export const nameOf = row => `${row.site}/${row.sector}`;

// `change` is given a name and its new cells.
function numberField(name, column, title, value, change) {
  const shown = typeof value === "number" ? Number(value.toFixed(6)) : "";
  const input = make("input", { type: "number", step: "any", value: shown, id: `${name} ${column}` });
  input.onchange = () => change(name, { [column]: input.value === "" ? null : Number(input.value) });
  return make("label", {}, title, input);
}

function antennaField(row, antennas, change) {
  const options = ["", ...antennas].map(value => make("option", { value, selected: value === row.antenna }, value || "no file"));
  const select = make("select", { id: `${nameOf(row)} antenna` }, ...options);
  select.onchange = () => change(nameOf(row), { antenna: select.value || null });
  return make("label", {}, "Antenna", select);
}

function sectorForm(row, antennas, change) {
  const columns = Object.keys(FIELDS).filter(column => column in row || column.endsWith("tilt_deg"));
  const fields = columns.map(column => numberField(nameOf(row), column, FIELDS[column], row[column], change));
  if (antennas.length) fields.push(antennaField(row, antennas, change));
  return make("fieldset", {}, make("legend", {}, `Sector ${row.sector}, ${row.frequency_mhz ?? "?"} MHz`), ...fields);
}

export function siteForm(rows, antennas, { change, remove, copy }) {
  const { site, lat, lon } = rows[0];
  const power = make("input", { type: "checkbox", checked: rows.some(row => row.enabled !== false), id: `${site} enabled` });
  power.onchange = () => change(site, { enabled: power.checked });
  const position = [numberField(site, "lat", "Latitude", lat, change), numberField(site, "lon", "Longitude", lon, change)];
  const buttons = [
    make("button", { id: "copy", onclick: copy }, "Add a copy…"),
    make("button", { onclick: () => remove(site) }, "Remove"),
  ];
  return [
    make("fieldset", {}, ...position, make("label", {}, power, " Switched on")),
    ...rows.map(row => sectorForm(row, antennas, change)),
    make("div", { className: "actions" }, ...buttons),
  ];
}
