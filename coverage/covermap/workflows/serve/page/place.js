// What is known of one place, and the profile of its path.
import { call } from "./api.js";
import { make } from "./dom.js";

const TERMS = {
  covered: ["Covered"],
  reason: ["Why not"],
  best_server: ["Server"],
  carrier: ["Carrier"],
  through_relay: ["Through the relay"],
  signal_dbm: ["Signal", "dBm"],
  rsrp_dbm: ["RSRP", "dBm"],
  field_strength_dbuv_m: ["Field strength", "dBµV/m"],
  margin_db: ["Margin", "dB"],
  uplink_margin_db: ["Uplink margin", "dB"],
  sinr_db: ["SINR", "dB"],
  rsrq_db: ["RSRQ", "dB"],
  throughput_mbps: ["Throughput", "Mbit/s"],
  user_throughput_mbps: ["Under load", "Mbit/s"],
  interferer: ["Worst interferer"],
  line_of_sight: ["In sight"],
  bearing_deg: ["Bearing to the server", "°"],
  elevation_deg: ["Elevation", "°"],
  least_height_m: ["Least height", "m"],
  second_server: ["Second server"],
  sites_heard: ["Sites heard"],
};

function profileOf(answer, version) {
  const query = new URLSearchParams({ sector: answer.best_server, lat: answer.lat, lon: answer.lon, version });
  const picture = make("img", { src: `/api/profile.png?${query}`, alt: "The path's profile", tabIndex: 0 });
  const dialog = document.getElementById("profile");
  picture.onclick = () => {
    dialog.querySelector("img").src = picture.src;
    dialog.querySelector("button").onclick = () => dialog.close();
    dialog.showModal();
  };
  picture.onkeyup = event => event.key === "Enter" && picture.click();
  return picture;
}

export async function describe(place, version) {
  const answer = await call("GET", `/api/point?lat=${place.lat.toFixed(6)}&lon=${place.wrap().lng.toFixed(6)}`);
  const known = Object.entries(TERMS).filter(([key]) => (answer[key] ?? "") !== "");
  const terms = known.flatMap(([key, [title, unit = ""]]) => [make("dt", {}, title), make("dd", {}, `${answer[key]} ${unit}`)]);
  const parts = [make("strong", {}, `${answer.lat}, ${answer.lon}`), make("dl", {}, ...terms)];
  return answer.best_server ? [...parts, profileOf(answer, version)] : parts;
}
