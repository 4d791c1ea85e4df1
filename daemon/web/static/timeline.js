// The day's two charts: irradiance, and each model's deviation. x is seconds since the logger's midnight.

import { Chart, axis, within } from "./chart.js";
import { $, element, fill, toggle } from "./dom.js";
import { DAY, HOUR, WATTS, flagText, number, seconds, signed, timeOfDay } from "./format.js";
import { PENS, colour, drawnModels, seriesOptions, swatch } from "./pens.js";
import { envelope, meanStep, rowsOf } from "./rows.js";

const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720].map((minutes) => minutes * 60);
const NARROWEST_ZOOM = 600;
const AXIS_PIXELS = 76;

const irradiance = new Chart($("#irradiance"));
const deviation = new Chart($("#deviation"));

// The plots outlive a refresh, so their callbacks read what is current from here.
let scene;

export function showTimeline({ station, day }, view, slots, change) {
  $("#timeline").hidden = $("#span").hidden = !day.columns;
  $("#deviation-part").hidden = !station.measures_diffuse;
  if (!day.columns) return;

  scene = { ...frame(day, view), change };
  const secondsPerPixel =
    (scene.range[1] - scene.range[0]) / Math.max(irradiance.size().width - AXIS_PIXELS, 1);
  const step = meanStep(day.columns, secondsPerPixel);
  const rows = rowsOf(day.columns, seconds(day.from), step);
  const means = step || day.averaged ? `, ${step / 60 || 1}-minute means` : "";
  const crowded = (step || day.columns.interval.at(-1)) < 2 * secondsPerPixel;
  const shared = {
    rows,
    xLabel: `Logger time (UTC${station.utc_offset})${means}`,
    weight: crowded ? 0.7 : 1,
  };

  const own = (key, label) => ({ key, label, pen: PENS[key], column: day.columns[key] });
  const measured = [
    own("ghi", "Global"),
    ...(station.measures_diffuse ? [own("dhi", "Diffuse, measured")] : []),
  ];
  const clear = [own("ghi_clear", "Clear sky, Hottel"), own("ghi_bakirci", "Clear sky, Bakirci")];
  const models = drawnModels(slots).map(({ name, pen }) => ({
    label: name,
    pen,
    column: day.columns[`dhi_${name}`],
  }));
  const every = station.models.map(({ name }) => day.columns[`dhi_${name}`]);
  const range = every.length > models.length && own("others", `Range of all ${every.length} models`);
  const shown = (line) => !view.hidden.includes(line.key);
  const spread = range && shown(range) ? every : [];

  showSpanButton(view, change);
  const shading = scene.flagged.length && { label: "Flagged", pen: PENS.flagged };
  showLegend("#legend", [...measured, ...clear, shading], view, change);
  showLegend("#model-legend", [{ label: "Modelled diffuse:" }, ...models, range], view, change);
  const lines = [...measured, ...models, ...clear].filter(shown);
  draw(irradiance, lines, spread, {
    ...shared,
    yLabel: `Irradiance (${WATTS})`,
    text: number,
    scale: fromZero,
  });
  if (!station.measures_diffuse) return;
  const { scored, dhi } = day.columns;
  const error = (column) => column.map((value, i) => (scored[i] && value != null ? value - dhi[i] : null));
  const errors = models.map((line) => ({ ...line, column: error(line.column) }));
  const style = { ...shared, yLabel: `Deviation (${WATTS})`, text: signed, scale: aroundZero };
  draw(deviation, errors, spread.map(error), style);
}

function frame(day, view) {
  const since = (iso) => seconds(iso) - seconds(day.from);
  const flagged = day.flagged.map(({ from, to, flags }) => ({ from: since(from), to: since(to), flags }));
  const sunlit = day.daylight && [since(day.daylight.from), since(day.daylight.to)];
  const ends = day.columns.time.map((end) => end - seconds(day.from));
  const range = view.zoom ?? (view.wholeDay ? [0, DAY] : daylightRange(sunlit, ends));
  return { flagged, range, zoomed: Boolean(view.zoom) };
}

/** The sunlit hours, unless every record so far is outside them. */
function daylightRange(sunlit, ends) {
  if (!sunlit) return [0, DAY];
  const from = Math.max(Math.floor(sunlit[0] / HOUR - 0.25) * HOUR, 0);
  const to = Math.min(Math.ceil(sunlit[1] / HOUR + 0.25) * HOUR, DAY);
  return ends.some((end) => end > from && end <= to) ? [from, to] : [0, DAY];
}

function showSpanButton(view, change) {
  $("#span").textContent = view.zoom ? "Zoom out" : view.wholeDay ? "Daylight" : "24 h";
  $("#span").onclick = () => change(view.zoom ? { zoom: null } : { wholeDay: !view.wholeDay });
}

function showLegend(id, entries, view, change) {
  const entry = ({ key, label, pen }) => {
    if (!pen) return element("span", { className: "quiet" }, label);
    if (!key) return element("span", {}, swatch(pen), label);
    const shown = !view.hidden.includes(key);
    const hidden = shown ? [...view.hidden, key] : view.hidden.filter((other) => other !== key);
    return toggle(key, shown, () => change({ hidden }), swatch(pen), label);
  };
  fill($(id), entries.filter(Boolean).map(entry));
}

const fromZero = (_, low, high) => [Math.min(low ?? 0, 0), Math.max(high ?? 0, 20) * 1.04];
const aroundZero = (_, low, high) => [Math.min(low ?? 0, -10) * 1.08, Math.max(high ?? 0, 10) * 1.08];

/** Behind the `lines` is the range of the columns in `spread`. */
function draw(chart, lines, spread, { rows, xLabel, yLabel, weight, text, scale }) {
  chart.lines = lines.map((line) => ({ ...line, values: rows.of(line.column) }));
  const layers = [...chart.lines].sort((a, b) => b.pen.depth - a.pen.depth);
  const edges = spread.length ? envelope(spread.map(rows.of)) : [];
  const options = {
    series: [
      {},
      ...edges.map(() => seriesOptions(PENS.others)),
      ...layers.map(({ pen }) => lineOptions(pen, weight)),
    ],
    bands: spread.length ? [{ series: [1, 2], fill: colour("others") }] : [],
    scales: { x: { time: false, range: () => scene.range }, y: { range: scale } },
    axes: [
      axis(xLabel, {
        size: 24,
        gap: 7,
        space: 50,
        incrs: TIME_STEPS,
        values: (_, ticks) => ticks.map(timeOfDay),
      }),
      axis(yLabel, { size: 42, space: 28, values: (_, ticks) => ticks.map((tick) => text(tick)) }),
    ],
    cursor: { y: false, points: { show: false }, drag: { setScale: false, dist: 8 }, sync: { key: "day" } },
    hooks: {
      ready: [(plot) => plot.over.addEventListener("dblclick", (event) => zoomAround(plot, event))],
      drawAxes: [shadeFlagged, drawZero],
      setSelect: [zoom],
      setCursor: [(plot) => showReadout(plot, chart.lines, text)],
    },
  };
  chart.draw(options, [rows.x, ...edges, ...layers.map(({ values }) => values)]);
}

/** A reading with a gap on both sides has no line, so it gets a dot. */
function lineOptions(pen, weight) {
  const alone = (value, i, values) =>
    value != null && values[i - 1] == null && values[i + 1] == null ? [i] : [];
  const filter = (plot, index) => plot.data[index].flatMap(alone);
  const points = { show: false, filter, size: 4, fill: colour(pen.stroke) };
  return { ...seriesOptions(pen), width: Math.max(pen.width * weight, 1.1), points };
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

/** For a finger, which cannot drag out a range. */
function zoomAround(plot, { offsetX }) {
  const from = Math.min(Math.max(plot.posToVal(offsetX, "x") - HOUR, 0), DAY - 2 * HOUR);
  scene.change({ zoom: scene.zoomed ? null : [from, from + 2 * HOUR] });
}

function showReadout(plot, lines, text) {
  plot.over.querySelector(".readout")?.remove();
  const { idx, left } = plot.cursor;
  if (idx == null || left < 0 || Math.abs(plot.valToPos(plot.data[0][idx], "x") - left) > 40) return;
  const time = plot.data[0][idx];
  const flags = scene.flagged.find(({ from, to }) => time > from && time <= to)?.flags ?? [];
  const row = ({ label, pen, values }) =>
    values[idx] != null && element("p", {}, swatch(pen), label, element("b", {}, text(values[idx], 1)));
  const rows = [
    ...lines.map(row),
    ...flags.map((flag) => element("p", { className: "bad" }, flagText(flag))),
  ];
  if (!rows.some(Boolean)) return;
  const heading = element("p", { className: "quiet" }, timeOfDay(time), element("b", {}, WATTS));
  const readout = plot.over.appendChild(element("div", { className: "readout" }, heading, ...rows));
  const fitsRight = left + 14 + readout.offsetWidth < plot.over.clientWidth;
  readout.style.left = `${fitsRight ? left + 14 : Math.max(left - 14 - readout.offsetWidth, -60)}px`;
}
