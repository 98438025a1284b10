package graalopt

import (
	"context"
	"errors"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// tellGrace is how long a finished evaluation may take to be stored after the context has ended.
const tellGrace = 5 * time.Second

// Objective returns the value at x, without the L1 term, and the gradient there. An
// [*EvaluationError] makes the solver back off and go on; any other error ends the run.
type Objective func(x []float64) (value float64, gradient []float64, err error)

// EvaluationError says that the objective cannot be evaluated at this point.
type EvaluationError struct {
	// Message is kept in the session's history.
	Message string
}

func (e *EvaluationError) Error() string { return e.Message }

// Minimize is [Client.Minimize] on a client with the default [Config].
func Minimize(ctx context.Context, objective Objective, problem Problem, options Options) (*Result, error) {
	client, err := NewClient(Config{})
	if err != nil {
		return nil, err
	}
	defer client.Close()
	return client.Minimize(ctx, objective, problem, options)
}

// Minimize opens a session and evaluates objective until the session ends. A nil error does not
// mean that a minimum was found: check Result.Success. After an error, or once ctx has ended, the
// session can be resumed by its options.SessionID.
func (c *Client) Minimize(ctx context.Context, objective Objective, problem Problem, options Options) (*Result, error) {
	session, err := c.OpenSession(ctx, problem, options)
	if err != nil {
		return nil, err
	}
	defer session.Close()
	for {
		query, err := session.Ask(ctx)
		if err != nil {
			return nil, err
		}
		if query == nil {
			return session.Result(), nil
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := answer(ctx, session, query, objective); err != nil {
			return nil, err
		}
	}
}

// answer evaluates query and tells the outcome, even if ctx ends meanwhile.
func answer(ctx context.Context, session *Session, query *Query, objective Objective) error {
	value, gradient, err := objective(query.Point)
	var failure *EvaluationError
	if err != nil && !errors.As(err, &failure) {
		return err
	}
	tellCtx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(tellGrace, cancel) })()
	if err != nil {
		err = session.TellFailure(tellCtx, query, err.Error())
	} else {
		err = session.Tell(tellCtx, query, value, gradient)
	}
	switch {
	case status.Code(err) == codes.Aborted:
		return nil // Another worker answered first.
	case err != nil && ctx.Err() != nil:
		return ctx.Err()
	}
	return err
}
