package flow

import (
	"github.com/assim/assim/internal/fit/study"
)

// Function is a function of a study with room for its results.
type Function struct {
	study.Evaluator
	Pattern         [][2]int
	Values, Entries []float64
}

func newFunction(f study.Function) Function {
	return Function{f.Evaluator(), f.Pattern(), make([]float64, f.Outputs()), make([]float64, len(f.Pattern()))}
}

// At sets the values at a point, and the entries of the Jacobian if asked.
func (f *Function) At(at *study.Point, linearise bool) {
	if linearise {
		f.Jacobian(f.Values, f.Entries, at)
	} else {
		f.Eval(f.Values, at)
	}
}

// rowStarts returns where each row of a function's pattern begins, and where the last one ends.
func (f *Function) rowStarts() []int {
	starts := make([]int, len(f.Values)+1)
	for _, entry := range f.Pattern {
		starts[entry[0]+1]++
	}
	for i := range f.Values {
		starts[i+1] += starts[i]
	}
	return starts
}
