// The day's two charts: irradiance, and each model's deviation. x is seconds since the logger's midnight.

import { Chart, axis, within } from "./chart.js";
import { $, element, fill, toggle } from "./dom.js";
import { DAY, HOUR, WATTS, number, seconds, signed, timeOfDay } from "./format.js";
import { PENS, colour, drawnModels, seriesOptions, swatch } from "./pens.js";

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720].map((minutes) => minutes * 60);
const NARROWEST_ZOOM = 600;
const BEHIND = { ghi_clear: "Clear sky, Hottel", ghi_bakirci: "Clear sky, Bakirci", ghi: "Global" };

const irradiance = new Chart($("#irradiance"));
const deviation = new Chart($("#deviation"));

// The plots outlive a refresh, so their callbacks read what is current from here.
let scene;

export function showTimeline({ station, day }, view, slots, change) {
  $("#timeline").hidden = $("#span").hidden = !day.columns;
  $("#deviation-part").hidden = !station.measures_diffuse;
  if (!day.columns) return;

  const midnight = seconds(day.from);
  const rows = withGaps(day.columns, midnight);
  const since = (iso) => seconds(iso) - midnight;
  const flagged = day.flagged.map(({ from, to, flags }) => ({ from: since(from), to: since(to), flags }));
  const sunlit = day.daylight && [since(day.daylight.from), since(day.daylight.to)];
  scene = { flagged, range: view.zoom ?? (view.wholeDay ? [0, DAY] : daylightRange(sunlit, rows.x)), change };
  showSpanButton(view, change);

  const models = drawnModels(slots).map(({ name, pen }) => ({ label: name, pen, values: rows[`dhi_${name}`] }));
  const every = station.models.map(({ name }) => rows[`dhi_${name}`]);
  const spread = every.length > models.length && !view.hidden.includes("others") ? envelope(every) : [];
  const own = (key, label) => ({ key, label, pen: PENS[key], values: rows[key] });
  const behind = Object.entries(BEHIND).map(([key, label]) => own(key, label));
  const measured = station.measures_diffuse ? [own("dhi", "Diffuse, measured")] : [];
  const shown = (line) => !view.hidden.includes(line.key);
  const averaged = day.averaged ? ", one-minute means" : "";
  const xLabel = `Logger time (UTC${station.utc_offset})${averaged}`;

  const range = { key: "others", label: `Range of all ${every.length} models`, pen: PENS.others };
  const legend = [behind[2], ...measured, ...models, every.length > models.length && range, behind[0], behind[1]];
  showLegend([...legend, flagged.length && { label: "Flagged", pen: PENS.flagged }], view, change);

  const lines = [...behind, ...measured, ...models].filter(shown);
  draw(irradiance, rows.x, spread, lines, { xLabel, yLabel: `Irradiance (${WATTS})`, text: number, scale: fromZero });
  if (!station.measures_diffuse) return;
  const error = (values) => values.map((value, i) => (rows.scored[i] && value != null ? value - rows.dhi[i] : null));
  const errors = models.map((line) => ({ ...line, values: error(line.values) }));
  const style = { xLabel, yLabel: `Deviation (${WATTS})`, text: signed, scale: aroundZero };
  draw(deviation, rows.x, spread.map(error), errors, style);
}

/** An empty row in each gap, so that no line is drawn across it. */
function withGaps(columns, midnight) {
  const { time, interval } = columns;
  const order = time.flatMap((end, i) => (i && end - time[i - 1] > 1.5 * interval[i] ? [null, i] : [i]));
  const pick = ([name, values]) => [name, order.map((i) => (i == null ? null : values[i]))];
  const x = order.map((i, at) => (i == null ? time[order[at - 1]] + 1 : time[i]) - midnight);
  return { ...Object.fromEntries(Object.entries(columns).map(pick)), x };
}

function envelope(columns) {
  const edge = (extreme) => columns[0].map((first, i) => first == null ? null : extreme(...columns.map((c) => c[i])));
  return [edge(Math.max), edge(Math.min)];
}

/** The sunlit hours, unless every record so far is outside them. */
function daylightRange(sunlit, x) {
  if (!sunlit) return [0, DAY];
  const from = Math.max(Math.floor(sunlit[0] / HOUR - 0.25) * HOUR, 0);
  const to = Math.min(Math.ceil(sunlit[1] / HOUR + 0.25) * HOUR, DAY);
  return x.some((end) => end > from && end <= to) ? [from, to] : [0, DAY];
}

function showSpanButton(view, change) {
  $("#span").textContent = view.zoom ? "Zoom out" : view.wholeDay ? "Daylight" : "24 h";
  $("#span").onclick = () => change(view.zoom ? { zoom: null } : { wholeDay: !view.wholeDay });
}

function showLegend(entries, view, change) {
  const entry = ({ key, label, pen }) => {
    if (!key) return element("span", {}, swatch(pen), label);
    const shown = !view.hidden.includes(key);
    const hidden = shown ? [...view.hidden, key] : view.hidden.filter((other) => other !== key);
    return toggle(key, shown, () => change({ hidden }), swatch(pen), label);
  };
  fill($("#legend"), entries.filter(Boolean).map(entry));
}

const fromZero = (_, low, high) => [Math.min(low ?? 0, 0), Math.max(high ?? 0, 20) * 1.04];
const aroundZero = (_, low, high) => [Math.min(low ?? 0, -10) * 1.08, Math.max(high ?? 0, 10) * 1.08];

function draw(chart, x, spread, lines, { xLabel, yLabel, text, scale }) {
  chart.lines = lines;
  const options = {
    series: [{}, ...spread.map(() => seriesOptions(PENS.others)), ...lines.map(({ pen }) => lineOptions(pen))],
    bands: spread.length ? [{ series: [1, 2], fill: colour("others") }] : [],
    scales: { x: { time: false, range: () => scene.range }, y: { range: scale } },
    axes: [
      axis(xLabel, { size: 24, space: 58, incrs: TIME_STEPS, values: (_, ticks) => ticks.map(timeOfDay) }),
      axis(yLabel, { size: 42, space: 28, values: (_, ticks) => ticks.map((tick) => text(tick)) }),
    ],
    cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: 8 }, sync: { key: "day" } },
    hooks: {
      ready: [(plot) => plot.over.addEventListener("dblclick", () => scene.change({ zoom: null }))],
      drawAxes: [shadeFlagged, drawZero],
      setSelect: [zoom],
      setCursor: [(plot) => showReadout(plot, chart.lines, text)],
    },
  };
  chart.draw(options, [x, ...spread, ...lines.map(({ values }) => values)]);
}

/** A reading with a gap on both sides has no line, so it gets a dot. */
function lineOptions(pen) {
  const alone = (value, i, values) => (value != null && values[i - 1] == null && values[i + 1] == null ? [i] : []);
  const filter = (plot, index) => plot.data[index].flatMap(alone);
  return { ...seriesOptions(pen), points: { show: false, filter, size: 4, fill: colour(pen.stroke) } };
}

function shadeFlagged(plot) {
  within(plot, (ctx, { left, top, width, height }) => {
    ctx.beginPath();
    for (const period of scene.flagged) {
      const [from, to] = [period.from, period.to].map((time) => Math.round(plot.valToPos(time, "x", true)));
      ctx.rect(from, top, Math.max(to - from, 2), height);
    }
    ctx.fillStyle = colour("flag");
    ctx.fill();
    ctx.clip();
    ctx.beginPath();
    for (let x = left - height; x < left + width; x += 9 * devicePixelRatio) {
      ctx.moveTo(x, top + height);
      ctx.lineTo(x + height, top);
    }
    Object.assign(ctx, { strokeStyle: colour("flag-line"), lineWidth: 0.7 * devicePixelRatio }).stroke();
  });
}

function drawZero(plot) {
  within(plot, (ctx, { left, width }) => {
    ctx.fillStyle = colour("muted");
    ctx.fillRect(left, Math.round(plot.valToPos(0, "y", true)), width, devicePixelRatio);
  });
}

function zoom(plot) {
  const { left, width } = plot.select;
  if (!width) return;
  const [from, to] = [left, left + width].map((position) => plot.posToVal(position, "x"));
  plot.setSelect({ left: 0, width: 0 }, false);
  scene.change({ zoom: [from, Math.max(to, from + NARROWEST_ZOOM)] });
}

function showReadout(plot, lines, text) {
  plot.over.querySelector(".readout")?.remove();
  const { idx, left } = plot.cursor;
  if (idx == null || left < 0 || Math.abs(plot.valToPos(plot.data[0][idx], "x") - left) > 40) return;
  const time = plot.data[0][idx];
  const flags = scene.flagged.find(({ from, to }) => time > from && time <= to)?.flags ?? [];
  const row = ({ label, pen, values }) =>
    values[idx] != null && element("p", {}, swatch(pen), label, element("b", {}, text(values[idx], 1)));
  const rows = [...lines.map(row), ...flags.map((flag) => element("p", { className: "bad" }, flag))];
  if (!rows.some(Boolean)) return;
  const heading = element("p", { className: "quiet" }, timeOfDay(time), element("b", {}, WATTS));
  const readout = plot.over.appendChild(element("div", { className: "readout" }, heading, ...rows));
  const fitsRight = left + 14 + readout.offsetWidth < plot.over.clientWidth;
  readout.style.left = `${fitsRight ? left + 14 : Math.max(left - 14 - readout.offsetWidth, -60)}px`;
}
