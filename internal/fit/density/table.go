package density

import (
	"math"

	"github.com/assim/assim/internal/linalg/weight"
)

// Table is the Misfit of independent values from any families, each value with a level of its own.
type Table struct {
	// Fisher makes the curvature the information, as Laplace's method needs, and not the one with which to look for a mode.
	Fisher bool

	families       []Family
	values, levels []float64
	// least has the term of each value at its own location.
	least     []float64
	curvature Curvature
}

// NewTable returns the misfit of values, which have a row for each sample and NaN for what is missing.
// Each column has a family. SetLevels must follow.
func NewTable(values []float64, families []Family) *Table {
	n := len(families)
	return &Table{
		families: families, values: values, least: make([]float64, len(values)),
		curvature: Curvature{diagonal: make([]float64, len(values)), outputs: n, stride: n},
	}
}

// SetLevels keeps a level for each value. It returns what the misfit leaves out of the negative log density,
// and the weights of normal noise that is about as wide in each column.
func (t *Table) SetLevels(levels []float64) (constant float64, typical *weight.Matrix) {
	n := len(t.families)
	variances, counts := make([]float64, n), make([]float64, n)
	t.levels = levels
	for e, y := range t.values {
		if math.IsNaN(y) {
			continue
		}
		location, slope := t.families[e%n].Location(y)
		term := t.families[e%n].Term(y, location, levels[e])
		t.least[e], t.curvature.diagonal[e] = term.Value, term.LocationWeight*slope*slope
		constant += term.Value
		variances[e%n] += 1 / t.curvature.diagonal[e]
		counts[e%n]++
	}
	for i, count := range counts {
		counts[i] = count / variances[i]
	}
	return constant, &weight.Matrix{Diagonal: counts}
}

// Term returns that of value e at an output, and the slope of its location.
func (t *Table) Term(e int, output float64) (term Term, slope float64) {
	family := t.families[e%len(t.families)]
	location, slope := family.Location(output)
	return family.Term(t.values[e], location, t.levels[e]), slope
}

// Evaluate implements Misfit.
func (t *Table) Evaluate(pull, outputs []float64, first int, scale float64) (sum float64) {
	for k, output := range outputs {
		pull[k] = 0
		if e := first*len(t.families) + k; !math.IsNaN(t.values[e]) {
			term, slope := t.Term(e, output)
			pull[k] = -scale * term.ByLocation * slope
			sum += term.Value - t.least[e]
		}
	}
	return scale * sum
}

// Linearize implements Misfit.
func (t *Table) Linearize(outputs []float64, first int) {
	for k, output := range outputs {
		if e := first*len(t.families) + k; !math.IsNaN(t.values[e]) {
			term, slope := t.Term(e, output)
			if t.Fisher {
				term.StepWeight = term.LocationWeight
			}
			t.curvature.diagonal[e] = term.StepWeight * slope * slope
		}
	}
}

// Curvature implements Misfit.
func (t *Table) Curvature() *Curvature { return &t.curvature }

// Residual returns the signed root of the deviance of value e at an output.
func (t *Table) Residual(e int, output float64) float64 {
	term, _ := t.Term(e, output)
	return math.Copysign(math.Sqrt(2*max(term.Value-t.least[e], 0)), t.values[e]-output)
}
