package study

import "github.com/assim/assim/internal/calculus/expr"

// Batcher is a Function that can evaluate many members of an ensemble in one call.
type Batcher interface {
	// Batch returns a workspace for one goroutine and this number of members.
	Batch(members int) BatchEvaluator
}

// BatchEvaluator computes the outputs of members that differ in their states alone.
type BatchEvaluator interface {
	// Bind sets the parameters. It must come before Eval.
	Bind(params []float64)
	// Eval reads state i of member m from at.X[i*members+m], and puts output i in dst[i*members+m].
	// The two must not overlap.
	Eval(dst []float64, at *Point)
}

// PointBatcher is a Function that can be evaluated at many points in one call.
type PointBatcher interface {
	// BatchPoints is Batch for members whose X has the states, the inputs, the time and the side.
	// With derivatives, the outputs are followed by the entries of the Jacobian.
	BatchPoints(members, states, inputs int, derivatives bool) BatchEvaluator
}

func (f *symbolic) Batch(members int) BatchEvaluator {
	return symbolicBatch{f.values.WithReciprocals().Batch(members)}
}

func (f *symbolic) BatchPoints(members, states, inputs int, derivatives bool) BatchEvaluator {
	program := f.values
	if derivatives {
		program = f.slopes
	}
	return symbolicBatch{program.Apart(states, inputs).Batch(members)}
}

type symbolicBatch struct{ *expr.Batch }

func (b symbolicBatch) Eval(dst []float64, at *Point) { b.Run(dst, at.T, at.Side, at.X, at.Inputs) }
