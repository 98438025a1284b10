/** A call that the server refused, or a server that could not be reached. */
export class GraaloptError extends Error {
  override readonly name = "GraaloptError";

  /** @param code The gRPC status by name, such as "INVALID_ARGUMENT" or "UNAVAILABLE". */
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

/** Throw this from an objective that cannot be evaluated here: the solver backs off and goes on. */
export class EvaluationFailed extends Error {
  override readonly name = "EvaluationFailed";
}
