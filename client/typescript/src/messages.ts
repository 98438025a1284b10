// Converts between the public types and the messages, in which vectors are little-endian bytes.
import { randomUUID } from "node:crypto";
import { endianness } from "node:os";

import { create } from "@bufbuild/protobuf";

import {
  type CreateSessionRequest,
  CreateSessionRequestSchema,
} from "./generated/graalopt/v1/optimizer_pb.js";
import { Method } from "./generated/graalopt/v1/problem_pb.js";
import * as wire from "./generated/graalopt/v1/result_pb.js";
import type { Progress, Query, Reason, Result, SessionOptions, Vector, Warning } from "./types.js";

const METHODS = new Map([
  [undefined, Method.UNSPECIFIED],
  ["graal", Method.GRAAL],
  ["graal-paper", Method.GRAAL_PAPER],
  ["quasi-newton", Method.QUASI_NEWTON],
]);

function swapIfBigEndian(buffer: ArrayBuffer): ArrayBuffer {
  if (endianness() === "BE") Buffer.from(buffer).swap64();
  return buffer;
}

/** Returns `value`, or throws if JavaScript would have had to guess a number for it. */
export function checkNumber(name: string, value: unknown): number {
  if (typeof value === "number") return value;
  throw new TypeError(`${name} must be a number, not ${value === null ? "null" : typeof value}`);
}

/** Copies a vector into its wire form. */
export function packVector(name: string, vector: Vector): Uint8Array {
  if (typeof vector?.length !== "number") throw new TypeError(`${name} must be an array`);
  if (!(vector instanceof Float64Array)) {
    for (let i = 0; i < vector.length; i++) {
      if (typeof vector[i] !== "number") checkNumber(`${name}[${i}]`, vector[i]);
    }
  }
  return new Uint8Array(swapIfBigEndian(new Float64Array(vector).buffer));
}

function unpackVector(bytes: Uint8Array): Float64Array {
  return new Float64Array(swapIfBigEndian(new Uint8Array(bytes).buffer));
}

/** Throws if `rest` has a key, since a misspelt option would otherwise do nothing in silence. */
export function rejectUnknown(rest: object): void {
  const [name] = Object.keys(rest);
  if (name !== undefined) throw new TypeError(`there is no option "${name}"`);
}

function perVariable(name: string, value: number | Vector = []): Uint8Array {
  return packVector(name, typeof value === "number" ? [value] : value);
}

function numbers<T extends Record<string, number | undefined>>(fields: T): T {
  for (const [name, value] of Object.entries(fields)) {
    if (value !== undefined) checkNumber(name, value);
  }
  return fields;
}

function integer(name: string, value: number | undefined): bigint | undefined {
  if (value === undefined) return undefined;
  if (!Number.isSafeInteger(value)) throw new RangeError(`${name} must be an integer: ${value}`);
  return BigInt(value);
}

export function createRequest(start: Vector, options: SessionOptions): CreateSessionRequest {
  const {
    sessionId,
    lowerBounds,
    upperBounds,
    l1Weights,
    variableScale,
    solutionRadius,
    strongConvexity,
    method,
    initialStep,
    paperConstants,
    quasiNewtonMemory,
    checkGradient,
    maxEvaluations,
    maxIterations,
    pointTolerance,
    gradientTolerance,
    gapTolerance,
    targetValue,
    ...rest
  } = options;
  const { theta, gamma, nu, ...otherConstants } = paperConstants ?? {};
  rejectUnknown({ ...rest, ...otherConstants });
  if (!METHODS.has(method)) {
    throw new RangeError(`method is "${method}", not "graal", "graal-paper" or "quasi-newton"`);
  }
  integer("quasiNewtonMemory", quasiNewtonMemory);
  return create(CreateSessionRequestSchema, {
    sessionId,
    requestId: sessionId ? undefined : randomUUID(),
    updateStoppingRules: true,
    session: {
      problem: {
        initialPoint: packVector("initialPoint", start),
        lowerBounds: perVariable("lowerBounds", lowerBounds),
        upperBounds: perVariable("upperBounds", upperBounds),
        l1Weights: perVariable("l1Weights", l1Weights),
        variableScale: perVariable("variableScale", variableScale),
        ...numbers({ solutionRadius, strongConvexity }),
      },
      options: {
        method: METHODS.get(method),
        paperConstants: paperConstants && numbers({ theta, gamma, nu }),
        checkGradient,
        ...numbers({ initialStep, quasiNewtonMemory }),
      },
      stoppingRules: {
        maxEvaluations: integer("maxEvaluations", maxEvaluations),
        maxIterations: integer("maxIterations", maxIterations),
        ...numbers({ pointTolerance, gradientTolerance, gapTolerance, targetValue }),
      },
    },
  });
}

export function toQuery(query: wire.Query): Query {
  return { id: query.id, point: unpackVector(query.point), number: Number(query.number) };
}

export function toProgress(progress: wire.Progress = create(wire.ProgressSchema)): Progress {
  return {
    evaluations: Number(progress.evaluationCount),
    failedEvaluations: Number(progress.failedEvaluationCount),
    iterations: Number(progress.iterationCount),
    bestEvaluation: Number(progress.bestEvaluation),
    bestValue: progress.bestValue,
    gradientNorm: progress.gradientNorm,
    certifiedGap: progress.certifiedGap,
  };
}

function enumWord(name: string | undefined): string {
  return name?.toLowerCase() ?? "unknown";
}

export function toResult(sessionId: string, result: wire.Result): Result {
  return {
    sessionId,
    success: result.success,
    reason: enumWord(wire.TerminationReason[result.reason]) as Reason,
    message: result.message,
    point: unpackVector(result.point),
    value: result.value ?? NaN,
    gradient: unpackVector(result.gradient),
    averagedPoint: result.averagedPoint.length ? unpackVector(result.averagedPoint) : undefined,
    warnings: result.warnings.map(({ kind, message }) => ({
      kind: enumWord(wire.Warning_Kind[kind]) as Warning["kind"],
      message,
    })),
    ...toProgress(result.progress),
  };
}
