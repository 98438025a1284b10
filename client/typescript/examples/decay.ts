// Fits y = amplitude * exp(-rate * t) to measurements, through the server at $GRAALOPT_TARGET.
import { type Evaluation, minimize } from "graalopt";

// One a second, of a signal that starts at 8 and halves every second.
const measurements = [8, 4, 2, 1, 0.5];

function squaredError([amplitude = 0, rate = 0]: Float64Array): Evaluation {
  let [value, byAmplitude, byRate] = [0, 0, 0];
  for (const [t, measured] of measurements.entries()) {
    const decay = Math.exp(-rate * t);
    const residual = amplitude * decay - measured;
    value += residual ** 2;
    byAmplitude += 2 * residual * decay;
    byRate -= 2 * residual * amplitude * t * decay;
  }
  return { value, gradient: [byAmplitude, byRate] };
}

const result = await minimize(squaredError, [1, 1], { lowerBounds: 0 });
if (!result.success) throw new Error(result.message);
const [amplitude = 0, rate = 0] = result.point;
console.log(`amplitude ${amplitude.toFixed(3)}, half-life ${(Math.LN2 / rate).toFixed(3)} s`);
