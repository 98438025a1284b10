package graalopt

import (
	"math"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Each spoils one setting, which the server must then name as the key does.
var spoilers = map[protoreflect.Name]func(*Problem, *Options){
	"initial_point":       func(p *Problem, _ *Options) { p.InitialPoint = nil },
	"lower_bounds":        func(p *Problem, _ *Options) { p.LowerBounds = []float64{0, 0} },
	"upper_bounds":        func(p *Problem, _ *Options) { p.UpperBounds = []float64{0, 0} },
	"l1_weights":          func(p *Problem, _ *Options) { p.L1Weights = []float64{-1} },
	"variable_scale":      func(p *Problem, _ *Options) { p.VariableScale = []float64{-1} },
	"solution_radius":     func(p *Problem, _ *Options) { p.SolutionRadius = -1 },
	"strong_convexity":    func(p *Problem, _ *Options) { p.StrongConvexity = -1 },
	"initial_step":        func(_ *Problem, o *Options) { o.InitialStep = -1 },
	"theta":               func(_ *Problem, o *Options) { o.Method, o.Theta = MethodGraalPaper, -1 },
	"gamma":               func(_ *Problem, o *Options) { o.Method, o.Gamma = MethodGraalPaper, -1 },
	"nu":                  func(_ *Problem, o *Options) { o.Method, o.Nu = MethodGraalPaper, -1 },
	"quasi_newton_memory": func(_ *Problem, o *Options) { o.Method, o.QuasiNewtonMemory = MethodQuasiNewton, -1 },
	"max_evaluations":     func(_ *Problem, o *Options) { o.MaxEvaluations = -1 },
	"max_iterations":      func(_ *Problem, o *Options) { o.MaxIterations = -1 },
	"point_tolerance":     func(_ *Problem, o *Options) { o.PointTolerance = -1 },
	"gradient_tolerance":  func(_ *Problem, o *Options) { o.GradientTolerance = Float(-1) },
	"gap_tolerance":       func(_ *Problem, o *Options) { o.GapTolerance = -1 },
	"target_value":        func(_ *Problem, o *Options) { o.TargetValue = Float(math.NaN()) },
}

func TestEachSettingReachesItsOwnField(t *testing.T) {
	client := startClient(t)
	for field, spoil := range spoilers {
		problem, options := threeVariables, Options{}
		spoil(&problem, &options)
		_, err := client.OpenSession(background, problem, options)
		wantError(t, err, codes.InvalidArgument, string(field))
	}
}

func TestNoFieldOfTheAPIIsLeftOut(t *testing.T) {
	request, err := createRequest(threeVariables, Options{Method: MethodGraalPaper, Nu: 1, CheckGradient: true})
	check(t, err)
	session := request.Session
	for _, message := range []protoreflect.ProtoMessage{
		session.Problem, session.Options, session.Options.PaperConstants, session.StoppingRules,
	} {
		fields := message.ProtoReflect().Descriptor().Fields()
		for i := 0; i < fields.Len(); i++ {
			if field := fields.Get(i); spoilers[field.Name()] == nil && !message.ProtoReflect().Has(field) {
				t.Errorf("nothing sets %s", field.FullName())
			}
		}
	}
}

func TestAnUnknownMethodIsNamed(t *testing.T) {
	_, err := createRequest(threeVariables, Options{Method: "newton"})
	wantError(t, err, codes.Unknown, `Method is "newton"`)
}
