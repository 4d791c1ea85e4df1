// The table of models, which is also where they are chosen for the charts.

import { $, choices, element, fill } from "./dom.js";
import { WATTS, count, moment, number, signed } from "./format.js";
import { MOST_MODELS, colour, modelPen } from "./pens.js";

const WINDOWS = { "1h": "Last hour", "24h": "Last 24 hours", "7d": "Last 7 days", "30d": "Last 30 days" };
const STEPS = { record: "Records", hour: "Hourly" };
const COLUMNS = [
  { key: "rmse", name: "RMSE", unit: WATTS, title: "Root mean square error", className: "rmse" },
  { key: "mbe", name: "MBE", unit: WATTS, title: "Mean bias: model minus measured", text: signed },
  { key: "mae", name: "MAE", unit: WATTS, title: "Mean absolute error", className: "optional" },
  { key: "mape", name: "MAPE", unit: "%", title: "Mean absolute percentage error" },
  {
    key: "r2",
    name: "R²",
    unit: "",
    title: "Coefficient of determination",
    digits: 2,
    className: "optional",
  },
];

/** [name, scores], best first. */
export const scoredModels = (ranking) =>
  Object.entries(ranking.models).filter(([, { rmse }]) => rmse != null);

/** The two best and the next that needs only kt. With no scores, the sensor's stand-in and the classic. */
export function defaultModels({ station, ranking, sky }) {
  const ranked = Object.keys(ranking.models);
  if (!scoredModels(ranking).length) {
    const usual = [sky?.best_source, "erbs"].filter((name) => ranked.includes(name));
    return usual.length ? usual : ranked.slice(0, 1);
  }
  const simple = ranked.slice(2).find((name) => Object.hasOwn(station.curves.kd, name));
  return [...ranked.slice(0, 2), simple].filter(Boolean);
}

export function whyUnscored({ station, status }) {
  if (!station.measures_diffuse) return "The station has no diffuse sensor to judge the models by.";
  return status.records ? "The window has no sound daylight readings." : "There are no records yet.";
}

export function periodText({ station, ranking }) {
  const [, { n }] = scoredModels(ranking)[0];
  const rows = count(n, ranking.step === "hour" ? "hourly mean" : "record");
  const whole = ranking.recomputing ? ", still being computed" : "";
  return `${WINDOWS[ranking.window] ?? "All data"} to ${moment(ranking.to, station)} · ${rows}${whole}`;
}

export function showRanking(data, view, slots, change) {
  const { station, ranking, windows } = data;
  const labels = Object.fromEntries(
    windows.map((name) => [name, name.replace(/(\d)(\D)/, "$1 $2").replace("all", "All")]),
  );
  choices($("#window"), labels, view.window, (window) => change({ window }));
  choices($("#step"), STEPS, view.step, (step) => change({ step }));
  $("#ranking h2").textContent = station.measures_diffuse ? "Ranking" : "Models";
  $("#ranking .controls").hidden = !station.measures_diffuse;
  $("#auto-models").hidden = !view.models;
  $("#auto-models").onclick = () => change({ models: null });

  const scored = scoredModels(ranking);
  $("#ranking-note").textContent = scored.length ? periodText(data) : whyUnscored(data);
  const columns = scored.length ? COLUMNS : [];
  const heading = ({ name, unit, title, className = "" }) =>
    element("th", { title, className, scope: "col" }, name, element("small", {}, unit));
  fill($("#ranking thead"), [
    element("tr", {}, element("th", { scope: "col" }, "Model"), ...columns.map(heading)),
  ]);

  const chosen = view.models ?? slots.filter(Boolean);
  const pick = (name) => {
    const models = chosen.includes(name) ? chosen.filter((other) => other !== name) : [...chosen, name];
    change({ models: models.slice(-MOST_MODELS) });
  };
  const worst = scored.at(-1)?.[1].rmse;
  const row = ([name, scores]) => {
    const model = station.models.find((model) => model.name === name);
    return modelRow(model, columns, scores, slots.indexOf(name), worst, () => pick(name));
  };
  fill($("#ranking tbody"), Object.entries(ranking.models).map(row));
}

function modelRow({ name, source, inputs }, columns, scores, slot, worst, onchange) {
  const drawn = slot >= 0;
  const box = element("input", { type: "checkbox", name, checked: drawn, onchange });
  const bar = element("span");
  bar.style.width = `${(100 * scores.rmse) / (worst || 1)}%`;
  if (drawn) box.style.accentColor = bar.style.background = colour(modelPen(slot).stroke);
  const cell = ({ key, text = number, digits = 1, className = "" }) =>
    element("td", { className }, text(scores[key], digits), key === "rmse" && bar);
  const label = element("label", { title: `${source}. Uses ${inputs}.` }, box, name);
  const className = drawn ? "drawn" : "";
  return element("tr", { className }, element("th", { scope: "row" }, label), ...columns.map(cell));
}
