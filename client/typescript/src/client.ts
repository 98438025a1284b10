import { resolveSettings } from "./channel.js";
import { Connection } from "./connection.js";
import { EvaluationFailed, GraaloptError } from "./errors.js";
import { Optimizer } from "./generated/graalopt/v1/optimizer_pb.js";
import { createRequest, toProgress } from "./messages.js";
import { Session } from "./session.js";
import type { ClientOptions, Objective, Query, Result, SessionOptions, Vector } from "./types.js";

/** How long a finished evaluation may take to be stored after the signal has fired. */
const TELL_GRACE_MS = 5000;

/** A connection to a server. Close it when you are done. */
export class Client {
  readonly #connection: Connection;

  /** Checks the options. It does not wait for the server. */
  constructor(options: ClientOptions = {}) {
    this.#connection = new Connection(resolveSettings(options));
  }

  /**
   * Creates a session, or resumes the one that `sessionId` names. A resumed session takes the
   * stopping rules set here; a different problem or method is an "ALREADY_EXISTS" error.
   */
  async openSession(initialPoint: Vector, options: SessionOptions = {}): Promise<Session> {
    const { signal, ...fields } = options;
    const request = createRequest(initialPoint, fields);
    const created = await this.#connection.unary(Optimizer.method.createSession, request, signal);
    const id = created.name.replace("sessions/", "");
    return new Session(this.#connection, id, toProgress(created.progress));
  }

  /** Returns a handle on an existing session. If there is none, its calls are "NOT_FOUND". */
  session(id: string): Session {
    return new Session(this.#connection, id);
  }

  /**
   * Opens a session and evaluates the objective until the session ends. Check `success` in the
   * result. After a rejection the session can be resumed by its `sessionId`.
   */
  async minimize(
    objective: Objective,
    initialPoint: Vector,
    options: SessionOptions = {},
  ): Promise<Result> {
    const { signal } = options;
    const session = await this.openSession(initialPoint, options);
    const grace = new AbortController();
    const startGrace = () => setTimeout(() => grace.abort(signal?.reason), TELL_GRACE_MS).unref();
    signal?.addEventListener("abort", startGrace);
    try {
      for (let query; (query = await session.ask({ signal }));) {
        signal?.throwIfAborted();
        await answer(session, query, objective, grace.signal);
      }
      return session.result!;
    } finally {
      signal?.removeEventListener("abort", startGrace);
      session.close();
    }
  }

  /** Ends the connection. Sessions stay on the server. */
  close(): void {
    this.#connection.close();
  }
}

async function answer(session: Session, query: Query, objective: Objective, signal: AbortSignal) {
  let told;
  try {
    told = session.tell(query, await objective(query.point), { signal });
  } catch (error) {
    if (!(error instanceof EvaluationFailed)) throw error;
    told = session.tellFailure(query, error.message, { signal });
  }
  await told.catch((error: unknown) => {
    const anotherWorkerWasFirst = error instanceof GraaloptError && error.code === "ABORTED";
    if (!anotherWorkerWasFirst) throw error;
  });
}

/** `Client.minimize` on a client of its own, which the environment configures. */
export async function minimize(
  objective: Objective,
  initialPoint: Vector,
  options: SessionOptions = {},
): Promise<Result> {
  const client = new Client();
  try {
    return await client.minimize(objective, initialPoint, options);
  } finally {
    client.close();
  }
}
