"use strict";

const { charts, series, colours } = JSON.parse(document.getElementById("content").textContent);
const HOUR = 3600e3;
const utc = (text) => Date.parse(`${text.replace(" ", "T")}${text.length > 10 ? "Z" : ""}`);
const MOST_DAYS_IN_STEPS = 35; // over more days, single steps are a blur
const PLOT_PIXELS = 170;
const DATE_PIXELS = 50;
const phone = matchMedia("(max-width: 40rem)"); // as in page.css

const axis = {
  automargin: true,
  exponentformat: "none", // numbers are written out, as in the tables
  separatethousands: true,
  gridcolor: "#eee",
  zerolinecolor: "#999",
  ticklabelstandoff: 5,
  title: { standoff: 8 },
};
const template = {
  layout: {
    colorway: colours,
    font: { family: "system-ui, sans-serif", color: "#222" },
    margin: { l: 10, r: 20, t: 30, b: 10 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hoverlabel: { namelength: -1 },
    xaxis: axis,
    yaxis: axis,
  },
};
// Buttons are listed, so that none of those that upload a chart appears.
const config = {
  responsive: true,
  displaylogo: false,
  showTips: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

function unpack({ counts, lowest, decimals }) {
  const bytes = new DataView(Uint8Array.from(atob(counts), (c) => c.charCodeAt(0)).buffer);
  const value = (_, i) => (lowest + bytes.getUint16(2 * i, true)) / 10 ** decimals;
  return Array.from({ length: bytes.byteLength / 2 }, value);
}

function means(values, size) {
  return Array.from({ length: Math.ceil(values.length / size) }, (_, i) => {
    const part = values.slice(i * size, (i + 1) * size);
    return part.reduce((sum, value) => sum + value) / part.length;
  });
}

// Room above a panel for its legend, and for the dates of the panel before.
function headPixels(lines) {
  const entry = 50 + 7.5 * Math.max(...lines.map((line) => line.name.length));
  const columns = Math.floor((document.getElementById("chart-series").clientWidth - 90) / entry);
  return DATE_PIXELS + 30 + 20 * Math.ceil(lines.length / Math.max(columns, 1));
}

// One panel per unit, for the steps from `first` to before `last`, as means of `size` steps.
function seriesFigure(view, { first, last, size }) {
  const lines = view.lines.map((index) => series.lines[index]);
  const panels = series.panels.filter((panel) => lines.some((line) => line.panel === panel));
  const suffix = (panel) => (panel === panels[0] ? "" : panels.indexOf(panel) + 1);
  const data = lines.map((line) => {
    const y = means((line.values ??= unpack(line)).slice(first, last), size);
    y.push(y.at(-1)); // a value holds until the end of its step
    const hours = y.map((_, i) => Math.min((first + i * size) * series.step_hours, series.hours));
    return {
      name: line.name,
      x: hours.map((hour) => new Date(utc(series.start) + hour * HOUR).toISOString().slice(0, 16)),
      y,
      mode: "lines",
      line: { width: 1.4, shape: "hv", ...line.line },
      yhoverformat: `,.${Math.max(line.decimals, 0)}~f`,
      xaxis: `x${suffix(line.panel)}`,
      yaxis: `y${suffix(line.panel)}`,
      legend: `legend${suffix(line.panel)}`,
    };
  });
  const heads = panels.map((panel) => headPixels(lines.filter((line) => line.panel === panel)));
  heads[0] -= DATE_PIXELS;
  const pixels = heads.reduce((sum, head) => sum + head + PLOT_PIXELS, 0);
  const layout = {
    template,
    height: pixels + 60,
    margin: { t: 10 },
    hovermode: "x unified",
    uirevision: "keep the zoom",
  };
  let bottom = 1;
  panels.forEach((panel, row) => {
    const top = bottom - heads[row] / pixels;
    bottom = Math.max(top - PLOT_PIXELS / pixels, 0);
    layout[`xaxis${suffix(panel)}`] = {
      type: "date",
      anchor: `y${suffix(panel)}`,
      hoverformat: "%Y-%m-%d %H:%M",
      ...(row > 0 && { matches: "x" }),
    };
    layout[`yaxis${suffix(panel)}`] = {
      domain: [bottom, top],
      anchor: `x${suffix(panel)}`,
      fixedrange: true,
      rangemode: "tozero",
    };
    layout[`legend${suffix(panel)}`] = {
      ...template.layout.legend,
      y: top,
      title: { text: `<b>${panel}</b>`, side: "top" },
    };
  });
  return { data, layout, config };
}

// Drawing only the steps in view keeps zooming quick, and fits the value axes to them.
function stepsInView({ range, autorange }) {
  const step = (time) => (utc(time) - utc(series.start)) / HOUR / series.step_hours;
  const count = Math.ceil(series.hours / series.step_hours);
  const [from, to] = autorange ? [0, count] : range.map(step);
  if ((to - from) * series.step_hours > 24 * MOST_DAYS_IN_STEPS) {
    return { first: 0, last: count, size: Math.ceil(24 / series.step_hours) };
  }
  return { first: Math.max(Math.floor(from), 0), last: Math.max(Math.ceil(to), 0), size: 1 };
}

async function showSeries() {
  const element = document.getElementById("chart-series");
  const choice = document.getElementById("area");
  let shown;

  async function update() {
    const steps = stepsInView(element.layout?.xaxis ?? { autorange: true });
    const wanted = JSON.stringify([choice.selectedIndex, steps, element.clientWidth]);
    if (wanted === shown) return;
    shown = wanted;
    await Plotly.react(element, seriesFigure(series.views[choice.selectedIndex], steps));
    const hours = steps.size * series.step_hours;
    document.getElementById("resolution").textContent =
      steps.size > 1 ? `Means over ${hours} hours. Zoom in to a month for more.` : "";
  }

  await update();
  element.on("plotly_relayout", update);
  choice.addEventListener("change", update);
}

async function showCharts() {
  for (const [name, chart] of Object.entries(charts)) {
    const layout = structuredClone({ template, ...chart.layout, ...(phone.matches && chart.phone) });
    if (phone.matches) layout.xaxis.nticks ??= 4;
    await Plotly.newPlot(`chart-${name}`, chart.data, layout, config);
  }
}

async function showAll() {
  await showCharts();
  phone.addEventListener("change", showCharts);
  if (series) await showSeries();
  document.body.classList.add("drawn");
}

showAll();
