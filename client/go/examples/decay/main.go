// Decay fits y = amplitude·exp(-rate·t) to measurements, through the server at $GRAALOPT_TARGET.
package main

import (
	"context"
	"fmt"
	"log"
	"math"

	"graalopt.invalid/graalopt"
)

// One a second, of a signal that starts at 8 and halves every second.
var measurements = []float64{8, 4, 2, 1, 0.5}

func squaredError(x []float64) (float64, []float64, error) {
	amplitude, rate := x[0], x[1]
	value, gradient := 0.0, make([]float64, 2)
	for second, measured := range measurements {
		t := float64(second)
		decay := math.Exp(-rate * t)
		residual := amplitude*decay - measured
		value += residual * residual
		gradient[0] += 2 * residual * decay
		gradient[1] -= 2 * residual * amplitude * t * decay
	}
	return value, gradient, nil
}

func main() {
	problem := graalopt.Problem{InitialPoint: []float64{1, 1}, LowerBounds: []float64{0}}
	result, err := graalopt.Minimize(context.Background(), squaredError, problem, graalopt.Options{})
	if err != nil {
		log.Fatal(err)
	}
	if !result.Success {
		log.Fatal(result.Message)
	}
	fmt.Printf("amplitude %.3f, half-life %.3f s\n", result.Point[0], math.Ln2/result.Point[1])
}
