package graalopt

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"

	"graalopt.invalid/graalopt/internal/pb"
)

// Problem is to minimize f(x) + Σ L1Weights[i]·|x[i]| within the bounds. Each slice other than
// InitialPoint has no entry (the default), one for all variables, or one for each.
type Problem struct {
	// InitialPoint is where to start. Its length is the number of variables.
	InitialPoint []float64
	// LowerBounds and UpperBounds hold for every query. An infinity leaves a variable free.
	LowerBounds, UpperBounds []float64
	// L1Weights are at least 0. The server adds the penalty; the objective leaves it out.
	L1Weights []float64
	// VariableScale is the typical size of each variable.
	VariableScale []float64
	// SolutionRadius, unless 0, promises a minimizer within this distance of InitialPoint.
	SolutionRadius float64
	// StrongConvexity, unless 0, promises that f is strongly convex with this constant.
	StrongConvexity float64
}

// Method is the algorithm that chooses the queries.
type Method string

const (
	// MethodGraal is Accelerated GRAAL with fast constants and restarts: the default.
	MethodGraal Method = "graal"
	// MethodGraalPaper is the published algorithm to the letter.
	MethodGraalPaper Method = "graal-paper"
	// MethodQuasiNewton needs the fewest evaluations, and more memory.
	MethodQuasiNewton Method = "quasi-newton"
)

var methods = map[Method]pb.Method{
	"":                pb.Method_METHOD_UNSPECIFIED,
	MethodGraal:       pb.Method_METHOD_GRAAL,
	MethodGraalPaper:  pb.Method_METHOD_GRAAL_PAPER,
	MethodQuasiNewton: pb.Method_METHOD_QUASI_NEWTON,
}

// Options say how to solve a problem and when to stop. A zero field takes the server's default.
type Options struct {
	// SessionID names the session, so that it can be resumed. Default: the server picks one.
	SessionID string

	// Method chooses the algorithm.
	Method Method
	// InitialStep is the first step size.
	InitialStep float64
	// Theta, Gamma and Nu are the constants of MethodGraalPaper.
	Theta, Gamma, Nu float64
	// QuasiNewtonMemory is how many past steps MethodQuasiNewton remembers.
	QuasiNewtonMemory int32
	// CheckGradient compares the gradient at the start with finite differences.
	CheckGradient bool

	// MaxEvaluations ends the session after so many evaluations, failed ones included.
	MaxEvaluations int64
	// MaxIterations ends the session after so many iterations.
	MaxIterations int64
	// PointTolerance is the default rule: the estimated relative error in x that counts as success.
	PointTolerance float64
	// GradientTolerance replaces the default rule with a bound on the gradient's largest entry.
	// Float(0) runs to the budget.
	GradientTolerance *float64
	// GapTolerance replaces the default rule with a bound on the certified gap.
	GapTolerance float64
	// TargetValue also counts any value at or below it as success.
	TargetValue *float64
}

// Float returns a pointer to value, for the options in which 0 has a meaning of its own.
func Float(value float64) *float64 { return &value }

func unlessZero[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}

func createRequest(problem Problem, options Options) (*pb.CreateSessionRequest, error) {
	solverOptions, err := options.solverOptions()
	if err != nil {
		return nil, err
	}
	request := &pb.CreateSessionRequest{
		SessionId: options.SessionID,
		Session: &pb.Session{
			Problem: problem.message(), Options: solverOptions, StoppingRules: options.stoppingRules(),
		},
		UpdateStoppingRules: true,
	}
	if options.SessionID == "" {
		var id [16]byte
		if _, err := rand.Read(id[:]); err != nil {
			return nil, fmt.Errorf("graalopt: making a request id: %w", err)
		}
		request.RequestId = hex.EncodeToString(id[:])
	}
	return request, nil
}

func (p Problem) message() *pb.Problem {
	return &pb.Problem{
		InitialPoint:    p.InitialPoint,
		LowerBounds:     p.LowerBounds,
		UpperBounds:     p.UpperBounds,
		L1Weights:       p.L1Weights,
		VariableScale:   p.VariableScale,
		SolutionRadius:  unlessZero(p.SolutionRadius),
		StrongConvexity: unlessZero(p.StrongConvexity),
	}
}

func (o Options) solverOptions() (*pb.Options, error) {
	method, known := methods[o.Method]
	if !known {
		return nil, fmt.Errorf("graalopt: Method is %q, but must be %q, %q or %q",
			o.Method, MethodGraal, MethodGraalPaper, MethodQuasiNewton)
	}
	options := &pb.Options{
		Method:            method,
		InitialStep:       unlessZero(o.InitialStep),
		QuasiNewtonMemory: unlessZero(o.QuasiNewtonMemory),
		CheckGradient:     o.CheckGradient,
	}
	if o.Theta != 0 || o.Gamma != 0 || o.Nu != 0 {
		options.PaperConstants = &pb.PaperConstants{
			Theta: unlessZero(o.Theta), Gamma: unlessZero(o.Gamma), Nu: unlessZero(o.Nu),
		}
	}
	return options, nil
}

func (o Options) stoppingRules() *pb.StoppingRules {
	return &pb.StoppingRules{
		MaxEvaluations:    unlessZero(o.MaxEvaluations),
		MaxIterations:     unlessZero(o.MaxIterations),
		PointTolerance:    unlessZero(o.PointTolerance),
		GradientTolerance: o.GradientTolerance,
		GapTolerance:      unlessZero(o.GapTolerance),
		TargetValue:       o.TargetValue,
	}
}
