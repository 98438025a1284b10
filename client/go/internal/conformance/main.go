// Conformance is this SDK's worker for tests/integration/test_conformance.py, which describes it.
package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"strconv"
	"strings"

	"graalopt.invalid/graalopt"
)

func parseVector(text string) []float64 {
	var vector []float64
	for _, word := range strings.Fields(strings.ReplaceAll(text, ",", " ")) {
		entry, err := strconv.ParseFloat(word, 64)
		if err != nil {
			log.Fatal(err)
		}
		vector = append(vector, entry)
	}
	return vector
}

func main() {
	settings := map[string]string{}
	for _, argument := range os.Args[1:] {
		name, value, _ := strings.Cut(argument, "=")
		settings[name] = value
	}
	problem := graalopt.Problem{
		InitialPoint:  parseVector(settings["x0"]),
		LowerBounds:   parseVector(settings["lower"]),
		UpperBounds:   parseVector(settings["upper"]),
		L1Weights:     parseVector(settings["l1"]),
		VariableScale: parseVector(settings["scale"]),
	}
	options := graalopt.Options{
		Method:         graalopt.Method(settings["method"]),
		MaxEvaluations: int64(parseVector(settings["budget"])[0]),
	}

	answers := bufio.NewScanner(os.Stdin)
	objective := func(x []float64) (float64, []float64, error) {
		fmt.Println(strings.Trim(fmt.Sprint(x), "[]"))
		answers.Scan()
		if message, failed := strings.CutPrefix(answers.Text(), "fail "); failed {
			return 0, nil, &graalopt.EvaluationError{Message: message}
		}
		answer := parseVector(answers.Text())
		return answer[0], answer[1:], nil
	}
	result, err := graalopt.Minimize(context.Background(), objective, problem, options)
	if err != nil {
		log.Fatal(err)
	}
	err = json.NewEncoder(os.Stdout).Encode(map[string]any{
		"x": result.Point, "fun": result.Value, "success": result.Success,
		"message": result.Message, "nfev": result.Evaluations,
	})
	if err != nil {
		log.Fatal(err)
	}
}
