// Draws what plots.py prepared. Names from the run reach the page as text only.
"use strict";

const TYPED = { f4: Float32Array, f8: Float64Array, u1: Uint8Array, u2: Uint16Array };
const INK = "#1c2530", GREY = "#9aa5b1", BLUE = "#1f5fbf", AMBER = "#e69f00", RED = "#d62f2f";
const GREEN = "#3fae73", PURPLE = "#8e3fb0";
const NODE_COLOURS = ["#1f77d0", "#00a08a", "#7b52d1", "#5aa02c", "#d052b0", "#17a9d1", "#8c6d31",
  "#3b4ba8", "#98a01c", "#0b6b5a", "#a07be0", "#56708a"];
// Both in the order of history.py.
const OUTCOMES = [["target inside", GREEN], ["no truth", "#b9c7d8"], ["recovering", AMBER], ["miss", RED]];
const ZONE_STATES = [["clear", "#bfe5cf"], ["possible", "#f7cf7a"], ["inside", PURPLE]];
const ZONE_LINES = [GREEN, AMBER, PURPLE];
const RECOVERING = 2, MISS = 3;
const MOST_LABELS = 40, MOST_ZONE_STRIPS = 8;
const MARGIN = { l: 76, r: 12, t: 24, b: 40 };
const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  doubleClick: "reset",
};

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent, (_, value) => value?.packed ? unpacked(value) : value);
const { scene } = data;
const state = { target: null, frame: 0, rowsByFrame: [], starts: [], playing: null, fixedTraces: [] };

function unpacked({ packed, base64 }) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new TYPED[packed](bytes.buffer);
}

// Plotly reads its texts as a subset of HTML.
const plain = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const shortened = (text, most) => text.length > most ? `${text.slice(0, most - 1)}…` : text;
const shifted = (values, by) => Array.from(values, (value) => value + by);
const lastOf = (values) => values[values.length - 1];
const stateName = (axis) => axis < scene.space ? `${"xyz"[axis]} (m)` : `state ${axis + 1}`;
const chosenNode = () => data.nodes[byId("node").value - 1];
const plane = () => state.target.frames.planes[byId("view").value];

function nodeColour(index) {
  return NODE_COLOURS[data.nodes.findIndex((node) => node.index === index)] ?? GREY;
}

function axis(title, more) {
  const style = { gridcolor: "#edf0f3", zeroline: false, exponentformat: "none", automargin: false };
  return { title: { text: title, standoff: 6 }, ...style, ...more };
}

function layout(more) {
  const font = { family: "system-ui, sans-serif", size: 11, color: "#44505e" };
  return { font, margin: MARGIN, showlegend: false, hovermode: "closest", ...more };
}

function line(x, y, color, width, more) {
  return { x, y, mode: "lines", line: { color, width }, hoverinfo: "skip", ...more };
}

// One closed shape for each stretch that has values.
function band(times, lows, highs, color) {
  const x = [], y = [];
  for (let start = 0, end = 0; start < times.length; start = ++end) {
    while (end < times.length && Number.isFinite(lows[end] + highs[end])) end++;
    for (let i = start; i < end; i++) { x.push(times[i]); y.push(highs[i]); }
    for (let i = end - 1; i >= start; i--) { x.push(times[i]); y.push(lows[i]); }
    if (end > start) { x.push(null); y.push(null); }
  }
  return line(x, y, color, 1, { fill: "toself", fillcolor: `${color}33` });
}

function swatches(element, entries) {
  element.replaceChildren(...entries.map(([text, colour]) => {
    const span = Object.assign(document.createElement("span"), { className: "swatch", textContent: text });
    span.style.setProperty("--colour", colour);
    return span;
  }));
}

// The map.

function onMap(columns, row) {
  const { origin } = state.target;
  return plane().axes.map((i) => i < origin.length ? columns[i][row] + origin[i] : 0);
}

function projected(points) {
  return plane().axes.map((i) => points.map((point) => point && (point[i] ?? 0)));
}

function fixedTraces() {
  const { path, hasTruth } = state.target, { places } = scene;
  const points = Array.from(path[0], (_, row) => onMap(path, row));
  const [x, y] = projected(places.map((place) => place.at));
  // Anchors above each other share one label.
  const spots = places.map((_, i) => `${x[i]} ${y[i]}`), together = new Map(spots.map((spot) => [spot, []]));
  spots.forEach((spot, i) => together.get(spot).push(places[i].name));
  const labels = spots.map((spot) => together.get(spot).splice(0).join(", "));
  return [
    line(...projected(scene.links.flatMap((ends) => [...ends, null])), "#dde2e8", 1),
    line(points.map((p) => p[0]), points.map((p) => p[1]), hasTruth ? "#aab3bd" : "#a9c0e4", 1),
    {
      x, y,
      mode: places.length > MOST_LABELS ? "markers" : "markers+text",
      text: labels.map((label) => plain(shortened(label, 24))),
      hovertext: places.map((place) => plain(place.name)),
      hoverinfo: "text",
      textposition: "top center",
      marker: { symbol: "triangle-up", size: 11, color: places.map((place) => nodeColour(place.node)) },
    },
  ];
}

function zoneTraces() {
  const { verdicts } = state.target.frames, zones = byId("view").value === "0" ? scene.zones : [];
  const areas = ZONE_LINES.map((colour, code) => {
    const own = zones.filter((_, i) => (verdicts?.states[i][state.frame] ?? 1) === code);
    const rings = own.flatMap(({ corners }) => [...corners, corners[0], null]);
    return line(...projected(rings), colour, 1.5, { fill: "toself", fillcolor: `${colour}26` });
  });
  const labelled = zones.slice(0, MOST_LABELS);
  const highest = ({ corners }) => corners.reduce((a, b) => b[1] - b[0] > a[1] - a[0] ? b : a);
  const [x, y] = projected(labelled.map(highest));
  const text = labelled.map((zone) => plain(` ${shortened(zone.name, 24)}`));
  return [...areas, { x, y, text, mode: "text", textposition: "bottom right", hoverinfo: "skip" }];
}

const shownRow = (node) => (chosenNode() ?? node) !== node ? undefined
  : state.rowsByFrame[state.frame].findLast((row) => state.target.frames.setNodes[row] === node.index);

// Each guess as a dot. From above also its yaw, the arc of headings, the true yaw and the footprint.
function poseTraces() {
  const { frames, size } = state.target, [yaws, lows, highs] = frames.setAngles;
  const rows = data.nodes.map(shownRow).filter((row) => Number.isFinite(frames.setGuesses[0][row]));
  const guess = (row) => onMap(frames.setGuesses, row), reach = 1.5 * Math.max(...size.slice(0, 2));
  const along = ([x, y], angle, ahead, left = 0) =>
    [x + ahead * Math.cos(angle) - left * Math.sin(angle), y + ahead * Math.sin(angle) + left * Math.cos(angle)];
  const needle = (at, angle) => Number.isFinite(angle) ? [at, along(at, angle, 1.3 * reach), null] : [];
  const fan = (row) => {
    const steps = Math.ceil((highs[row] - lows[row]) / 0.1) + 1;
    const rim = Array.from({ length: steps + 1 }, (_, i) =>
      along(guess(row), lows[row] + (highs[row] - lows[row]) * i / steps, reach));
    return rim.length ? [guess(row), ...rim, guess(row), null] : [];
  };
  const body = (row) => scene.footprint && Number.isFinite(yaws[row])
    ? [...scene.footprint, scene.footprint[0]].map((corner) => along(guess(row), yaws[row], ...corner)) : [];
  const trace = (name, points, colour, more) =>
    line(...[0, 1].map((i) => points.map((point) => point && point[i])), colour, 1.2, { name, ...more });
  return [
    trace("arc", rows.flatMap(fan), `${PURPLE}88`, { fill: "toself", fillcolor: `${PURPLE}14` }),
    trace("footprint", rows.slice(0, 1).flatMap(body), GREY),
    trace("yaw", rows.flatMap((row) => needle(guess(row), yaws[row])), PURPLE),
    trace("true yaw", needle(onMap(frames.positions, state.frame), frames.trueYaws[state.frame]), INK),
    trace("guess", rows.map(guess), PURPLE, { mode: "markers", marker: { color: PURPLE, size: 5 }, hoverinfo: "x+y+name" }),
  ];
}

function movingTraces() {
  const { frames, hasTruth } = state.target, { sizes, corners, axes } = plane();
  const origin = axes.map((i) => state.target.origin[i] ?? 0);
  // The sets lie on top of each other, and together should stay light.
  const opacity = Math.round(44 / (chosenNode() ? 1 : data.nodes.length)).toString(16).padStart(2, "0");
  const sets = data.nodes.map((node) => {
    const row = shownRow(node);
    if (row === undefined) return line([], [], GREY, 1);
    const start = state.starts[byId("view").value][row];
    const [x, y] = corners.map((values, i) =>
      shifted([...values.subarray(start, start + sizes[row]), values[start]], origin[i]));
    const outcome = frames.setOutcomes[row];
    const colour = outcome >= RECOVERING ? OUTCOMES[outcome][1] : nodeColour(node.index);
    const look = { fill: "toself", fillcolor: colour + opacity, hoverinfo: "text", text: plain(node.name) };
    return line(x, y, colour, outcome === MISS ? 2.5 : 1.5, look);
  });
  const [x, y] = onMap(frames.positions, state.frame);
  const marker = { color: INK, size: 7, symbol: hasTruth ? "circle" : "x-thin-open" };
  return [...zoneTraces(), ...sets, ...poseTraces(), { x: [x], y: [y], mode: "markers", marker, hoverinfo: "x+y" }];
}

// Fitted to the path and the scenery, since a set can be as large as the workspace.
function wholeRanges(traces) {
  return plane().axes.map((index, i) => {
    const half = (state.target.size[index] ?? 0) / 2, key = "xy"[i];
    const path = traces[1][key].flatMap((value) => [value - half, value + half]);
    const values = [...path, ...traces.flatMap((trace) => trace[key])].filter(Number.isFinite);
    const low = values.reduce((a, b) => Math.min(a, b), Infinity);
    const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
    const room = 0.07 * (high - low) || 1;
    return [low - room, high + room];
  });
}

function closeRanges() {
  const reach = 2 * Math.max(...state.target.size.slice(0, scene.space)) || 1;
  const position = onMap(state.target.frames.positions, state.frame);
  return position.every(Number.isFinite) && position.map((at) => [at - reach, at + reach]);
}

function drawMap() {
  const fixed = state.fixedTraces = fixedTraces(), [across, up] = plane().axes;
  const ranges = wholeRanges([...fixed, ...zoneTraces()]);
  Plotly.newPlot("map", [...fixed, ...movingTraces()], layout({
    margin: { ...MARGIN, l: 60 },
    dragmode: "pan",
    xaxis: axis(stateName(across), { range: ranges[0] }),
    yaxis: axis(up < scene.space ? stateName(up) : "", { range: ranges[1], scaleanchor: "x" }),
  }), { ...CONFIG, scrollZoom: true });
  show(state.frame);
}

function show(frame) {
  const { frames } = state.target, map = byId("map");
  byId("slider").value = state.frame = frame;
  byId("time").textContent = `${frames.times[frame].toFixed(data.period < 0.01 ? 4 : 2)} s`;
  const ranges = byId("follow").checked && closeRanges();
  if (ranges) [map.layout.xaxis.range, map.layout.yaxis.range] = ranges;
  Plotly.react(map, [...state.fixedTraces, ...movingTraces()], map.layout);
  swatches(byId("now"), captions());
  placeCursor();
}

function captions() {
  const { frames } = state.target, { verdicts } = frames, { frame } = state;
  const outcomes = state.rowsByFrame[frame].map((row) => frames.setOutcomes[row]);
  const sets = OUTCOMES.flatMap(([text, colour], code) => {
    const count = outcomes.filter((outcome) => outcome === code).length;
    return count ? [[`${text}: ${count} set${count > 1 ? "s" : ""}`, colour]] : [];
  });
  if (!verdicts) return sets;
  if (verdicts.reasons[frame]) return [...sets, [`all zones possible: ${verdicts.reasons[frame]}`, AMBER]];
  const zones = scene.zones.map(({ name }, i) => {
    const code = verdicts.states[i][frame], metres = Math.floor(100 * verdicts.distances[i][frame]) / 100;
    return [`${name}: ${ZONE_STATES[code][0]}${code ? "" : ` by ${metres} m`}`, ZONE_LINES[code], code];
  });
  if (zones.length > MOST_ZONE_STRIPS) zones.sort((a, b) => b[2] - a[2]);
  return [...sets, ...zones.slice(0, MOST_ZONE_STRIPS)];
}

// The plots over time.

function strip(times, rows, names, firstRow, kinds) {
  const z = rows.map((row) => Array.from(row, (code) => Number.isNaN(code) ? null : code));
  return {
    type: "heatmap", z, y0: firstRow, dy: 1, ygap: 2,
    x0: times[0], dx: times.length > 1 ? times[1] - times[0] : data.period,
    text: z.map((row, i) => row.map((code) => `${plain(names[i])}: ${kinds[code]?.[0] ?? "nothing"}`)),
    hoverinfo: "text", showscale: false, zmin: 0, zmax: kinds.length - 1,
    colorscale: kinds.map(([, colour], code) => [code / (kinds.length - 1), colour]),
  };
}

function panels() {
  const { times, origin, truth, series, medianArea } = state.target, own = series[byId("node").value];
  const colour = chosenNode() ? nodeColour(chosenNode().index) : BLUE;
  const curve = (values, color) => line(times, values, color, 1.2, { hoverinfo: "x+y" });
  const wide = own.area[1].some((area) => area > 10 * medianArea) && medianArea > 0;
  const area = {
    traces: [band(times, ...own.area, colour), curve(own.area[1], colour)],
    axis: axis("area (m²)", wide ? { type: "log", nticks: 5, minorloglabels: "complete" } : { rangemode: "tozero" }),
  };
  const heading = {
    traces: [band(times, ...own.heading, PURPLE), curve(own.heading[0].map((value) => 0 * value), INK)],
    axis: axis(`arc − ${state.target.hasTrueYaw ? "truth" : "guess"} (°)`, { range: usualRange(...own.heading, [0]) }),
  };
  return [area, ...own.heading[0].some(Number.isFinite) ? [heading] : [], ...origin.map((offset, i) => {
    const relative = byId("relative").checked && truth[i].some(Number.isFinite);
    const [lows, highs] = relative ? own.fromTruth.map((side) => side[i])
      : own.bounds.map((side) => shifted(side[i], offset));
    const middle = relative ? truth[i].map((value) => 0 * value) : shifted(truth[i], offset);
    return {
      traces: [band(times, lows, highs, colour), curve(middle, INK)],
      axis: axis(relative ? `Δ ${stateName(i)}` : stateName(i), { range: usualRange(lows, highs, middle) }),
    };
  })];
}

// Leaves out the few sets that are as large as the workspace, which would flatten all others.
function usualRange(lows, highs, truth) {
  const sorted = (values) => Float64Array.from(values).filter(Number.isFinite).sort();
  const [below, above, path] = [lows, highs, truth].map(sorted), few = Math.floor(below.length / 100);
  if (!below.length) return undefined;
  const low = Math.min(below[few], path[0] ?? Infinity);
  const high = Math.max(above[above.length - 1 - few], lastOf(path) ?? -Infinity);
  return [low - 0.15 * (high - low), high + 0.15 * (high - low)];
}

function timeRange() {
  const { times } = state.target.frames;
  return [times[0] - data.period / 2, lastOf(times) + data.period / 2];
}

function drawSeries() {
  const { times, outcomes, zones } = state.target.strip, chart = byId("series");
  const names = scene.zones.map((zone) => zone.name), states = [...zones];
  if (names.length > MOST_ZONE_STRIPS) {
    const rest = states.splice(MOST_ZONE_STRIPS - 1);
    names.splice(states.length, rest.length, `${rest.length} others`);
    states.push(rest[0].map((_, bin) => Math.max(...rest.map((row) => row[bin]))));
  }
  const traces = [strip(times, [outcomes], ["sets"], 0, OUTCOMES)];
  if (names.length) traces.push(strip(times, states, names, 1, ZONE_STATES));
  const rows = ["sets", ...names], below = panels(), top = 1 - 0.04 * rows.length, gap = 0.03;
  const axes = {
    xaxis: axis("time (s)", { range: timeRange(), anchor: `y${below.length + 1}` }),
    yaxis: axis("", {
      domain: [top, 1], range: [rows.length - 0.5, -0.5], fixedrange: true, showgrid: false, ticks: "",
      tickvals: rows.map((_, i) => i), ticktext: rows.map((name) => `${plain(shortened(name, 11))} `),
    }),
  };
  below.forEach((panel, i) => {
    const height = top / below.length, end = top - i * height;
    axes[`yaxis${i + 2}`] = { ...panel.axis, domain: [Math.max(end - height, 0), end - gap] };
    traces.push(...panel.traces.map((trace) => ({ ...trace, yaxis: `y${i + 2}` })));
  });
  Plotly.newPlot(chart, traces, layout(axes), CONFIG);
  chart.on("plotly_afterplot", placeCursor);
  chart.on("plotly_click", ({ points }) => seek(points[0].x));
  const zoneKey = names.length ? ZONE_STATES.map(([text, colour]) => [`zone ${text}`, colour]) : [];
  swatches(byId("key"), [...OUTCOMES, ...zoneKey]);
  placeCursor();
}

// An element above the chart, so that playing does not redraw the chart.
function placeCursor() {
  const chart = byId("series"), cursor = byId("cursor");
  if (!chart.layout) return;
  const [start, end] = chart.layout.xaxis.range;
  const share = (state.target.frames.times[state.frame] - start) / (end - start);
  cursor.hidden = !(share >= 0 && share <= 1);
  const left = MARGIN.l + share * (chart.clientWidth - MARGIN.l - MARGIN.r);
  Object.assign(cursor.style, { left: `${left}px`, top: `${MARGIN.t}px`, bottom: `${MARGIN.b}px` });
}

function drawResiduals(element, { times, residuals, bounds, outside }) {
  const dots = (wanted, color, size) => {
    const kept = (values) => values.filter((_, i) => outside[i] === wanted);
    return { x: kept(times), y: kept(residuals), mode: "markers", marker: { color, size }, hoverinfo: "x+y" };
  };
  const traces = [band(times, bounds.map((bound) => -bound), bounds, GREY), dots(0, BLUE, 2.5), dots(1, RED, 4)];
  const margin = { l: 48, r: 8, t: 22, b: 34 };
  Plotly.newPlot(element, traces, layout({ margin, xaxis: axis("time (s)"), yaxis: axis("residual") }), CONFIG);
}

// The controls.

function frameAt(time) {
  const { times } = state.target.frames, after = times.findIndex((each) => each > time + data.period / 100);
  return after < 0 ? times.length - 1 : Math.max(after - 1, 0);
}

function seek(time) {
  pause();
  show(frameAt(time));
}

function pause() {
  cancelAnimationFrame(state.playing);
  state.playing = null;
  byId("play").textContent = "Play";
}

function play() {
  const { times } = state.target.frames;
  let time = times[state.frame === times.length - 1 ? 0 : state.frame], before = null;
  const step = (now) => {
    time += byId("speed").value * Math.min(now - (before ?? now), 500) / 1000;
    before = now;
    if (frameAt(time) !== state.frame) show(frameAt(time));
    if (time < lastOf(times)) state.playing = requestAnimationFrame(step);
    else pause();
  };
  byId("play").textContent = "Pause";
  state.playing = requestAnimationFrame(step);
}

function chooseTarget(index) {
  pause();
  const time = state.target?.frames.times[state.frame];
  const { frames, hasTruth } = state.target = data.targets[byId("target").value = index];
  state.rowsByFrame = Array.from(frames.times, () => []);
  frames.setFrames.forEach((frame, row) => state.rowsByFrame[frame].push(row));
  state.starts = frames.planes.map(({ sizes }) => {
    let end = 0;
    return Array.from(sizes, (size) => (end += size) - size);
  });
  // A run opens after its first ticks, whose sets still fill the workspace.
  state.frame = time === undefined ? Math.floor(frames.times.length / 10) : frameAt(time);
  byId("slider").max = frames.times.length - 1;
  byId("view").hidden = frames.planes.length < 2;
  byId("relative-label").hidden = !hasTruth;
  drawMap();
  drawSeries();
}

function start() {
  data.nodes.forEach((node, i) => byId("node").add(new Option(node.name, i + 1)));
  data.targets.forEach((target, i) => byId("target").add(new Option(target.name, i)));
  byId("target").hidden = data.targets.length < 2;
  byId("play").onclick = () => state.playing === null ? play() : pause();
  byId("slider").oninput = (event) => { pause(); show(Number(event.target.value)); };
  byId("target").onchange = (event) => chooseTarget(event.target.value);
  byId("node").onchange = () => { show(state.frame); drawSeries(); };
  byId("view").onchange = byId("follow").onchange = drawMap;
  byId("relative").onchange = drawSeries;
  byId("events").onclick = ({ target: { dataset } }) => {
    if (dataset.time === undefined) return;
    if (dataset.target !== byId("target").value) chooseTarget(dataset.target);
    seek(Number(dataset.time));
    byId("player").scrollIntoView();
  };
  chooseTarget(0);
  // One at a time, so that the page answers meanwhile.
  const figures = document.querySelectorAll(".residuals");
  const drawFrom = (i) => i < figures.length && setTimeout(() => {
    drawResiduals(figures[i], data.residuals[i]);
    drawFrom(i + 1);
  });
  addEventListener("load", () => drawFrom(0));
}

start();
