// The head of the page: is the station healthy, what is the sky doing, which model is best.

import { $, element, figure, fill, svg, toggle } from "./dom.js";
import { WATTS, count, duration, flagText, moment, number, signed, words } from "./format.js";
import { periodText, scoredModels, whyUnscored } from "./ranking.js";

const RING = "M2 12a10 10 0 1 0 20 0a10 10 0 1 0-20 0";
const ICONS = {
  good: `${RING}M7.5 12.5l3 3 6-7`,
  warning: `${RING}M12 7v6M12 17v.01`,
  bad: "M12 3L22.5 21H1.5zM12 10v4.5M12 17.8v.01",
  quiet: `${RING}M8 12h8`,
  sunny:
    "M7.5 12a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0M12 1.5v2.5M12 20v2.5M1.5 12H4M20 12h2.5M4.6 4.6l1.7 1.7M17.7 17.7l1.7 1.7M4.6 19.4l1.7-1.7M17.7 6.3l1.7-1.7",
  sun_and_cloud:
    "M6 21a4 4 0 0 1 0-8a5 5 0 0 1 9.5 1a3.5 3.5 0 0 1 0 7zM11.5 7.5a4 4 0 1 1 6.5 4M15 1.5v1M22 9h1M20.5 3.5l-.7.7",
  cloudy: "M7 19a5 5 0 0 1-.5-10a6 6 0 0 1 11.5 1a4.5 4.5 0 0 1-.5 9z",
  low_sun: "M2 18h20M7 18a5 5 0 0 1 10 0M12 6v3M4 10l2 2M20 10l-2 2",
  night: "M20 14.5A8.5 8.5 0 1 1 9.5 4a7 7 0 0 0 10.5 10.5z",
};
const CONDITIONS = {
  sunny: "Sunny",
  sun_and_cloud: "Sun and cloud",
  cloudy: "Cloudy",
  low_sun: "Low sun",
  night: "Night",
  unknown: "No sound reading",
};
const MARKS = { good: "✓", warning: "!", bad: "▲", quiet: "–" };

function showTile(id, { icon, tone = "", headline, note = "", figures = [] }) {
  const picture =
    icon && svg("svg", { class: "icon", viewBox: "0 0 24 24" }, svg("path", { d: ICONS[icon] }));
  $(`${id} .headline`).className = `headline ${tone}`;
  fill($(`${id} .headline`), [picture, headline]);
  $(`${id} .note`).textContent = note;
  fill($(`${id} dl`), figures);
}

function verdict(status) {
  if (status.alarms.length) return ["bad", count(status.alarms.length, "alarm")];
  if (status.link === "down") return ["warning", "Link down"];
  if (!status.newest_record) return ["quiet", "No records yet"];
  if (status.link === "unknown") return ["quiet", "Not polled yet"];
  return ["good", status.link === "none" ? "No alarms" : "Healthy"];
}

export function showHeader({ stations, station, statuses, status }, change) {
  const degrees = (value, sides) => `${Math.abs(value).toFixed(2)}° ${sides[Number(value < 0)]}`;
  const place = [
    degrees(station.latitude, "NS"),
    degrees(station.longitude, "EW"),
    `${number(station.altitude)} m`,
  ];
  document.title = `${status.alarms.length ? "▲ " : ""}${station.name} · shadeball`;
  $("#station-name").textContent = station.name;
  $("#site").textContent = place.join(", ");
  $("#clock").textContent = `Times are on the logger's clock, UTC${station.utc_offset}`;
  const button = ({ name }) => {
    const [tone, title] = verdict(statuses[name]);
    const choose = () => change({ station: name, date: null, zoom: null, models: null });
    return toggle(
      name,
      name === station.name,
      choose,
      element("span", { className: tone, title }, MARKS[tone]),
      name,
    );
  };
  fill($("#stations"), stations.length > 1 ? stations.map(button) : []);
}

export function showHealth({ station, status, influxdb }) {
  const [tone, headline] = verdict(status);
  const link = { up: "The logger answers", unknown: "Waiting for the logger", none: "No logger: files only" };
  const told = status.alarms.some(({ kind }) => kind === "link");
  const notes = [
    link[status.link] ?? (told ? "The logger does not answer" : status.link_error),
    `${count(status.records, "record")} archived`,
  ];
  if (status.recomputing) notes.push(`computing ${count(status.days_to_compute, "day")}`);
  const clock = status.clock_error_seconds;
  const figures = [
    status.age_seconds != null && figure("Newest record", duration(status.age_seconds), "ago"),
    clock != null &&
      figure(
        "Clock",
        duration(Math.abs(clock)),
        Math.abs(clock) < 0.5 ? "off" : clock > 0 ? "ahead" : "behind",
      ),
    status.battery_volts != null && figure("Battery", number(status.battery_volts, 1), "V"),
    influxdb && figure("InfluxDB", status.backlog.toLocaleString("en"), "waiting"),
    status.rejected && figure("Rejected", count(status.rejected, "point")),
    status.gap_count && figure("Lost", count(status.gap_count, "gap")),
  ];
  showTile("#health", { icon: tone, tone, headline, note: notes.join(" · "), figures });

  const alarm = ({ kind, start, message }) =>
    element("li", {}, element("strong", {}, words(kind)), ` since ${moment(start, station)}: ${message}`);
  fill($("#alarms"), status.alarms.map(alarm));
  $("#alarms").hidden = !status.alarms.length;
}

export function showUnreachable() {
  showTile("#health", {
    icon: "warning",
    tone: "warning",
    headline: "Not known",
    note: "The daemon gives no status",
  });
}

export function showSky({ station, sky }) {
  if (!sky) return showTile("#sky", { tone: "quiet", headline: "No reading yet" });
  const modelled = sky.best_source && sky.best_source !== "measured";
  const lit = sky.condition !== "night";
  const notes = [
    `At ${moment(sky.time, station)}`,
    lit && modelled && `diffuse and beam from ${sky.best_source}`,
  ];
  showTile("#sky", {
    icon: sky.condition === "unknown" ? "warning" : sky.condition,
    headline: CONDITIONS[sky.condition],
    note: [...notes, sky.flags.length && `flagged: ${sky.flags.map(flagText).join(", ")}`]
      .filter(Boolean)
      .join(" · "),
    figures: [
      figure("Global", number(sky.ghi), WATTS),
      figure(modelled ? "Diffuse, model" : "Diffuse", number(sky.dhi_best), WATTS),
      lit && figure("Direct normal", number(sky.dni_best), WATTS),
      lit && figure("kt", number(sky.kt, 2)),
    ],
  });
}

export function showBest(data) {
  const [best, second] = scoredModels(data.ranking);
  if (!best) return showTile("#best", { tone: "quiet", headline: "Nothing scored", note: whyUnscored(data) });
  const [name, scores] = best;
  showTile("#best", {
    headline: name,
    note: periodText(data),
    figures: [
      figure("RMSE", number(scores.rmse, 1), WATTS),
      figure("Bias", signed(scores.mbe, 1), WATTS),
      second && figure(`Next: ${second[0]}`, number(second[1].rmse, 1), WATTS),
    ],
  });
}
