// One session: its figures, plots and failed evaluations.
import * as format from "./format.js";
import { Plot } from "./plot.js";

const { byId, count, countOf, element, real, setChildren } = format;

const FAILURES_LISTED = 20;

const MEASURES = [
  { id: "value", title: "Value", subtitle: "L1 term included", pick: (one) => one.value },
  {
    id: "excess",
    title: "Value above the best",
    subtitle: "Minus the best value so far",
    pick: ({ value }, { progress }) =>
      value > progress.bestValue ? value - progress.bestValue : NaN,
  },
  {
    id: "gradient-norm",
    title: "Gradient norm",
    subtitle: "Largest entry of the least subgradient",
    pick: (one) => one.gradientNorm,
  },
  {
    id: "step-size",
    title: "Step size",
    subtitle: "After each evaluation",
    pick: (one) => one.stepSize,
  },
  {
    id: "curvature",
    title: "Curvature",
    subtitle: "Local Lipschitz constant of the gradient",
    pick: (one) => one.curvature,
  },
  {
    id: "certified-gap",
    title: "Certified gap",
    subtitle: "Proven bound on best value minus minimum",
    absent: "Needs a convex objective with finite bounds, a solution radius or strong convexity.",
    pick: (one) => one.certifiedGap,
  },
];

let plots;

function showHeading(session) {
  const id = format.sessionId(session);
  const variables = countOf(session.dimension, "variable");
  const about = [format.method(session), variables, `updated ${format.age(session.updateTime)}`];
  document.title = `${id} · graalopt`;
  setChildren(byId("name"), [element("span", "", id)]);
  setChildren(byId("state"), [format.badge(session, format.reason(session) || undefined)]);
  setChildren(byId("about"), [element("span", "", about.join(" · "))]);
}

function showNotes(session) {
  const note = (tone, text) => element("p", `note ${tone}`, text);
  const notes = (session.warnings ?? []).map(({ message }) => note("warn", message));
  if (session.result) notes.unshift(note(format.tone(session), session.result.message));
  if (session.state === "STATE_DAMAGED") {
    notes.unshift(note("bad", "What is stored fails its checks. Restore a backup, or delete it."));
  }
  setChildren(byId("notes"), notes);
}

function showFigures(progress = {}) {
  const figures = {
    "Best value": real(progress.bestValue, 10),
    "Gradient norm": real(progress.gradientNorm),
    "Certified gap": real(progress.certifiedGap),
    Evaluations: count(progress.evaluationCount),
    Failed: count(progress.failedEvaluationCount),
    Iterations: count(progress.iterationCount),
  };
  const figure = ([name, text]) =>
    element("div", "", element("dt", "", name), element("dd", "", text));
  setChildren(byId("figures"), Object.entries(figures).map(figure));
}

function showFailures(evaluations) {
  const failures = evaluations
    .filter((one) => one.failed)
    .slice(-FAILURES_LISTED)
    .reverse();
  const row = ({ number, failureMessage = "" }) =>
    element(
      "tr",
      "",
      element("td", "number", count(number)),
      element("td", "text", failureMessage),
    );
  setChildren(byId("failure-rows"), failures.map(row));
  byId("failures").hidden = failures.length === 0;
}

export function showSession({ session, evaluations: sample = [] }) {
  const evaluations = sample.map((one) => ({ ...one, number: Number(one.number) }));
  showHeading(session);
  showNotes(session);
  showFigures(session.progress);
  showFailures(evaluations);
  const span = evaluations.length && evaluations.at(-1).number - evaluations[0].number + 1;
  const shown = span > evaluations.length ? `, ${count(evaluations.length)} of them sampled` : "";
  byId("sampling").textContent = `Logarithmic scales, over ${countOf(span, "evaluation")}${shown}`;
  plots ??= MEASURES.map((measure) => new Plot(byId("plots"), measure));
  for (const plot of plots) plot.show(session, evaluations);
}
