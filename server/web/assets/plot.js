// One measure against the evaluation's number, on a logarithmic axis that also has room for zero
// and for negative values.
import { count, element, real } from "./format.js";

const color = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

/** Each unit of height is a factor of ten. Zero is at 0, the smallest power of ten at 1 and -1. */
function signedLog(values) {
  const sizes = values.map(Math.abs).filter((size) => size > 0);
  const offset = sizes.length ? Math.floor(Math.log10(Math.min(...sizes))) - 1 : 0;
  return {
    height: (value) => value && Math.sign(value) * (Math.log10(Math.abs(value)) - offset),
    value: (height) => height && Math.sign(height) * 10 ** (Math.abs(height) + offset),
  };
}

/** Labels ticks with as few digits as tell them apart. */
function tickLabel(scale, height, ticks) {
  if (height !== 0 && Math.abs(height) < 1) return "";
  const spacing = Math.abs(ticks[1]?.value - ticks[0].value) || 1;
  const digits = Math.min(15, Math.max(2, 1 - Math.floor(Math.log10(spacing))));
  return real(scale.value(height), digits);
}

const markStyle = (pointStyle, extra) => ({ yAxisID: "marks", showLine: false, pointStyle, ...extra });

export class Plot {
  #chart;
  #empty;
  #pick;
  #scale = signedLog([]);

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
      { showLine: true, borderWidth: 1.5, order: 1 },
      markStyle("triangle", { rotation: 180, radius: 4, borderWidth: 0, clip: false }),
      markStyle("crossRot", { radius: 4, borderWidth: 1.5, clip: false }),
    ];
    this.#chart = new Chart(canvas, { type: "scatter", data: { datasets }, options: this.#options() });
  }

  show(session, evaluations) {
    const values = evaluations
      .map((evaluation) => ({ x: evaluation.number, value: this.#pick(evaluation, session) }))
      .filter(({ value }) => Number.isFinite(value));
    this.#scale = signedLog(values.map(({ value }) => value));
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
    const yLabel = (height, _, ticks) => tickLabel(this.#scale, height, ticks);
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
        x: { ticks: { font, precision: 0, maxTicksLimit: 6, maxRotation: 0, includeBounds: false } },
        y: { ticks: { font, maxTicksLimit: 7, callback: yLabel } },
        marks: { type: "linear", axis: "y", display: false, min: 0, max: 1 },
      },
    };
  }
}
