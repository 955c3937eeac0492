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

func (f *symbolic) Batch(members int) BatchEvaluator { return symbolicBatch{f.values.Batch(members)} }

type symbolicBatch struct{ *expr.Batch }

func (b symbolicBatch) Eval(dst []float64, at *Point) { b.Run(dst, at.T, at.Side, at.X, at.Inputs) }
