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

// Widen returns f with further entries in its pattern, which are zero.
func Widen(f Function, entries [][2]int) Function {
	if len(entries) == 0 {
		return f
	}
	return Join(f, zero{f.Outputs(), entries})
}

// zero is a function that is zero, and its own evaluator.
type zero struct {
	outputs int
	pattern [][2]int
}

func (f zero) Outputs() int                 { return f.outputs }
func (f zero) Pattern() [][2]int            { return f.pattern }
func (f zero) ReadsInput(int) bool          { return false }
func (f zero) Switches() bool               { return false }
func (f zero) Evaluator() Evaluator         { return f }
func (f zero) Bind(_, _ []float64)          {}
func (f zero) Eval(dst []float64, _ *Point) { clear(dst) }

func (f zero) Jacobian(dst, entries []float64, _ *Point) {
	clear(dst)
	clear(entries)
}
