// This SDK's worker for tests/integration/test_conformance.py, which describes it.
import { createInterface } from "node:readline";

import { EvaluationFailed, type SessionOptions, minimize } from "graalopt";

const settings = new Map(process.argv.slice(2).map((word) => word.split("=") as [string, string]));
const vector = (name: string) => settings.get(name)?.split(",").map(Number);
const input = createInterface({ input: process.stdin });
const answers = input[Symbol.asyncIterator]();

async function objective(x: Float64Array) {
  console.log(Array.from(x, (entry) => (Object.is(entry, -0) ? "-0" : entry)).join(" "));
  const line = String((await answers.next()).value);
  if (line.startsWith("fail ")) throw new EvaluationFailed(line.slice("fail ".length));
  const [value, ...gradient] = line.split(" ").map(Number);
  return { value: value!, gradient };
}

const { point, value, success, message, evaluations } = await minimize(objective, vector("x0")!, {
  lowerBounds: vector("lower"),
  upperBounds: vector("upper"),
  l1Weights: vector("l1"),
  variableScale: vector("scale"),
  method: settings.get("method") as SessionOptions["method"],
  maxEvaluations: Number(settings.get("budget")),
});
console.log(JSON.stringify({ x: [...point], fun: value, success, message, nfev: evaluations }));
input.close();
