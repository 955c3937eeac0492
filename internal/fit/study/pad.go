package study

// Pad returns f with zeros after its outputs, up to so many in all.
func Pad(f Function, outputs int) Function { return padded{f, outputs} }

type padded struct {
	Function
	outputs int
}

func (f padded) Outputs() int { return f.outputs }

func (f padded) Evaluator() Evaluator {
	return paddedEvaluator{f.Function.Evaluator(), f.Function.Outputs(), f.outputs}
}

type paddedEvaluator struct {
	Evaluator
	own, outputs int
}

func (e paddedEvaluator) Eval(dst []float64, at *Point) {
	e.Evaluator.Eval(dst[:e.own], at)
	clear(dst[e.own:e.outputs])
}

func (e paddedEvaluator) Jacobian(dst, entries []float64, at *Point) {
	e.Evaluator.Jacobian(dst[:e.own], entries, at)
	clear(dst[e.own:e.outputs])
}
