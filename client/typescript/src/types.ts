/** An array or a typed array. */
export type Vector = ArrayLike<number>;

/** How to reach a server. */
export interface ClientOptions {
  /** "HOST:PORT" or "unix:PATH". Default: $GRAALOPT_TARGET, or else 127.0.0.1:50051. */
  target?: string;
  /** The bearer token. Default: $GRAALOPT_TOKEN. */
  token?: string;
  /** Turns on TLS with Node's own roots. Each of the three files turns it on too. */
  tls?: boolean;
  /** The PEM roots to trust instead. Default: $GRAALOPT_CA_FILE. */
  caFile?: string;
  /** The PEM certificate for mutual TLS. Default: $GRAALOPT_CERT_FILE. */
  certFile?: string;
  /** That certificate's key. Default: $GRAALOPT_KEY_FILE. */
  keyFile?: string;
  /** How long to try a server that has never answered. Default: 5 seconds. */
  connectTimeoutMs?: number;
  /** How long to wait for a server that was lost. Default: 10 minutes. */
  reconnectTimeoutMs?: number;
}

/** What every call accepts. */
export interface CallOptions {
  /** Rejects the call with the signal's reason. The session stays on the server. */
  signal?: AbortSignal;
}

/** The problem, the method and when to stop. What is left out takes the server's default. */
export interface SessionOptions extends CallOptions {
  /** Names the session, so that it can be resumed. Default: the server picks one. */
  sessionId?: string;

  /** No query is below these: one for all variables or one each. -Infinity leaves one free. */
  lowerBounds?: number | Vector;
  /** No query is above these: one for all variables or one each. Infinity leaves one free. */
  upperBounds?: number | Vector;
  /** Weights of an L1 penalty, which the server adds and the objective leaves out. */
  l1Weights?: number | Vector;
  /** The typical size of each variable. */
  variableScale?: number | Vector;
  /** Promises a minimizer within this distance of the start, for the certified gap. */
  solutionRadius?: number;
  /** Promises that the objective is strongly convex with this constant, for the certified gap. */
  strongConvexity?: number;

  /** Default: "graal". */
  method?: "graal" | "graal-paper" | "quasi-newton";
  /** The first step size. */
  initialStep?: number;
  /** The constants of "graal-paper". */
  paperConstants?: { theta?: number; gamma?: number; nu?: number };
  /** How many past steps "quasi-newton" remembers. */
  quasiNewtonMemory?: number;
  /** Compares the gradient at the start with finite differences. */
  checkGradient?: boolean;

  /** Ends the session after so many evaluations, failed ones included. */
  maxEvaluations?: number;
  /** Ends the session after so many iterations. */
  maxIterations?: number;
  /** The default rule: the estimated relative error in x that counts as success. */
  pointTolerance?: number;
  /** Replaces the default rule with a bound on the gradient's largest entry. 0 runs to the budget. */
  gradientTolerance?: number;
  /** Replaces the default rule with a bound on the certified gap. */
  gapTolerance?: number;
  /** Also counts any value at or below this as success. */
  targetValue?: number;
}

/** The objective at one point, without the L1 term. */
export interface Evaluation {
  value: number;
  gradient: Vector;
}

/** May throw `EvaluationFailed` to make the solver back off. Any other exception ends the run. */
export type Objective = (x: Float64Array) => Evaluation | Promise<Evaluation>;

/** A point at which the server wants the value and gradient. */
export interface Query {
  /** Ties an answer to this query. */
  id: string;
  /** Finite and within the bounds. */
  point: Float64Array;
  /** The place that this evaluation will have in the history, counting from 1. */
  number: number;
}

/** Where a session stands. */
export interface Progress {
  /** Told so far, failed ones included. */
  evaluations: number;
  failedEvaluations: number;
  /** The method's steps, each of one evaluation or more. */
  iterations: number;
  /** The number of the evaluation that gave the best point, or 0. */
  bestEvaluation: number;
  /** Includes the L1 term. */
  bestValue?: number;
  /** The largest entry of the least subgradient at the best point. */
  gradientNorm?: number;
  /** Bounds how far `bestValue` is above the minimum of a convex objective. */
  certifiedGap?: number;
}

/** Why a session ended. "unknown" stands for one that a later server has added. */
export type Reason =
  | "converged"
  | "target_reached"
  | "budget_used"
  | "stopped"
  | "precision_limit"
  | "gradient_mismatch"
  | "unbounded"
  | "cannot_evaluate"
  | "unknown";

/** Something that a person should know, though the session went on. */
export interface Warning {
  kind: "start_moved" | "not_convex" | "replay_diverged" | "unknown";
  message: string;
}

/** How a session ended. `point`, `value` and `gradient` come from its best evaluation. */
export interface Result extends Progress {
  sessionId: string;
  /** True only if `point` meets the stopping rule. */
  success: boolean;
  reason: Reason;
  /** For people: what happened and what to try. */
  message: string;
  /** The start if nothing could be evaluated. */
  point: Float64Array;
  /** Includes the L1 term. NaN if nothing could be evaluated. */
  value: number;
  gradient: Float64Array;
  /** The output of "graal-paper". */
  averagedPoint?: Float64Array;
  warnings: Warning[];
}
