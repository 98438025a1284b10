// One measure against the evaluation's number, on a logarithmic axis that also has room for zero
// and for negative values.
import { count, element, real } from "./format.js";

const color = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

/**
 * Each unit of height is a factor of ten. If a value is not positive, zero is at height 0 and the
 * smallest power of ten at 1 and -1, and the heights between those stand for no value.
 */
function logScale(values) {
  if (values.every((value) => value > 0)) {
    return { height: Math.log10, value: (height) => 10 ** height, covers: () => true };
  }
  const sizes = values.map(Math.abs).filter((size) => size > 0);
  const offset = sizes.length ? Math.floor(Math.log10(Math.min(...sizes))) - 1 : 0;
  return {
    height: (value) => value && Math.sign(value) * (Math.log10(Math.abs(value)) - offset),
    value: (height) => height && Math.sign(height) * 10 ** (Math.abs(height) + offset),
    covers: (height) => height === 0 || Math.abs(height) >= 1,
  };
}

/** Moves each evenly spaced tick to a round value close by, and labels it. */
function roundTicks(axis, scale) {
  const spacing = axis.ticks[1]?.value - axis.ticks[0]?.value || 1;
  const digits = Math.min(15, Math.max(1, Math.ceil(Math.log10(4 / spacing))));
  const values = axis.ticks
    .filter((tick) => scale.covers(tick.value))
    .map((tick) => Number(scale.value(tick.value).toPrecision(digits)));
  axis.ticks = [...new Set(values)]
    .map((value) => ({ value: scale.height(value), text: real(value, digits, 1e4) }))
    .filter((tick) => Number.isFinite(tick.value));
  axis.min = Math.min(axis.min, ...axis.ticks.map((tick) => tick.value));
  axis.max = Math.max(axis.max, ...axis.ticks.map((tick) => tick.value));
}

const MARK = { yAxisID: "marks", showLine: false, radius: 4, clip: false };

export class Plot {
  #chart;
  #empty;
  #pick;
  #scale = logScale([]);

  /** `pick(evaluation, session)` gives the measure, or undefined where there is none. */
  constructor(parent, { id, title, subtitle, absent, pick }) {
    const canvas = element("canvas", "");
    Object.assign(canvas, { id, role: "img", ariaLabel: `${title} by evaluation` });
    this.#pick = pick;
    this.#empty = element("p", "empty", absent ?? "Nothing to plot yet.");
    const caption = [element("h2", "", title), element("span", "muted", subtitle)];
    const frame = element("div", "canvas", canvas, this.#empty);
    parent.append(element("figure", "card", element("figcaption", "", ...caption), frame));
    const datasets = [
      { showLine: true, borderWidth: 1.5, borderJoinStyle: "round", clip: false, order: 1 },
      { ...MARK, pointStyle: "triangle", rotation: 180, borderWidth: 0 },
      { ...MARK, pointStyle: "crossRot", borderWidth: 1.5 },
    ];
    this.#chart = new Chart(canvas, {
      type: "scatter",
      data: { datasets },
      options: this.#options(),
    });
  }

  show(session, evaluations) {
    const values = evaluations
      .map((evaluation) => ({ x: evaluation.number, value: this.#pick(evaluation, session) }))
      .filter(({ value }) => Number.isFinite(value));
    this.#scale = logScale(values.map(({ value }) => value));
    const marks = (flag, y, text) =>
      evaluations.filter((one) => one[flag]).map(({ number }) => ({ x: number, y, text }));

    const [line, restarts, failures] = this.#chart.data.datasets;
    line.data = values.map((point) => ({ ...point, y: this.#scale.height(point.value) }));
    line.pointRadius = values.length <= 40 ? 2 : 0;
    restarts.data = marks("restarted", 1, "restart");
    failures.data = marks("failed", 0, "failed");

    const { x, y } = this.#chart.options.scales;
    const heights = line.data.map((point) => point.y);
    y.ticks.precision = Math.max(...heights) - Math.min(...heights) > 1.5 ? 0 : undefined;
    x.min = (evaluations[0]?.number ?? 1) - 1;
    x.max = Math.max(evaluations.at(-1)?.number ?? 0, x.min + 5);
    this.#empty.hidden = values.length > 0;
    this.#paint();
    this.#chart.update();
  }

  #paint() {
    const { x, y } = this.#chart.options.scales;
    for (const axis of [x, y]) {
      axis.ticks.color = color("muted");
      axis.grid.color = axis.grid.borderColor = color("line");
    }
    ["accent", "warn", "bad"].forEach((name, i) => {
      const dataset = this.#chart.data.datasets[i];
      dataset.borderColor = dataset.backgroundColor = color(name);
    });
  }

  #options() {
    const font = { family: getComputedStyle(document.body).fontFamily, size: 11 };
    const tip = ({ raw }) => `evaluation ${count(raw.x)}: ${raw.text ?? real(raw.value, 10)}`;
    return {
      animation: false,
      parsing: false,
      maintainAspectRatio: false,
      layout: { padding: { top: 6, right: 6 } },
      interaction: { mode: "nearest", intersect: false },
      plugins: {
        legend: { display: false },
        tooltip: { displayColors: false, callbacks: { title: () => "", label: tip } },
      },
      scales: {
        x: {
          ticks: { font, precision: 0, maxTicksLimit: 6, maxRotation: 0, includeBounds: false },
        },
        y: {
          afterBuildTicks: (axis) => roundTicks(axis, this.#scale),
          ticks: { font, maxTicksLimit: 7, callback: (_, i, ticks) => ticks[i].text },
        },
        marks: { type: "linear", axis: "y", display: false, min: 0, max: 1 },
      },
    };
  }
}
