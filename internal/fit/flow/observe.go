package flow

import (
	"math"

	"github.com/assim/assim/internal/base/valid"
	"github.com/assim/assim/internal/fit/study"
)

// slopes has the derivatives of a function of the columns, Means or Spreads, for each observed value of a path.
type slopes struct {
	// entries has those in the pattern of each value's column, one value after another. Ends has where each value's end.
	entries []float64
	ends    []int32
	// rows has them among zeros, by all states and parameters. It is made when it is first asked for,
	// as a long record with many parameters would spend most of its time on that memory.
	rows    []float64
	pending bool // rows is out of date

	pattern [][2]int
	starts  []int // of each column in the pattern
}

func (s *slopes) begin(f *Function, starts []int) {
	s.entries, s.ends, s.pattern, s.starts, s.pending = s.entries[:0], s.ends[:0], f.Pattern, starts, true
}

func (s *slopes) add(f *Function, column int) {
	for k := s.starts[column]; k < s.starts[column+1]; k++ { // mostly one or two, too few for a call to copy
		s.entries = append(s.entries, f.Entries[k])
	}
	s.ends = append(s.ends, int32(len(s.entries)))
}

func (s *slopes) of(p *Path, value int) Slopes {
	column := p.Grid.Values[value].Column
	pattern, end := s.pattern[s.starts[column]:s.starts[column+1]], int(s.ends[value])
	return Slopes{pattern, s.entries[end-len(pattern) : end]}
}

func (s *slopes) row(p *Path, value int) []float64 {
	if s.rows == nil {
		s.rows = make([]float64, len(p.Means)*p.Width)
	}
	if s.pending {
		for v := range s.ends {
			row, own := block(s.rows, v, p.Width), s.of(p, v)
			for k, at := range own.Pattern {
				row[at[1]] = own.Entries[k]
			}
		}
		s.pending = false
	}
	return block(s.rows, value, p.Width)
}

// Slopes are the derivatives of one value that may be other than zero, with their part of the function's pattern.
type Slopes struct {
	Pattern [][2]int
	Entries []float64
}

// MeanSlopes returns those of a value's mean. Like MeanSlope, it needs an Observe with derivatives.
func (p *Path) MeanSlopes(value int) Slopes { return p.meanSlopes.of(p, value) }

// SpreadSlopes returns those of a value's given level.
func (p *Path) SpreadSlopes(value int) Slopes { return p.spreadSlopes.of(p, value) }

// MeanSlope returns the derivative of a value's mean. The first call after an Observe writes to the path.
func (p *Path) MeanSlope(value int) []float64 { return p.meanSlopes.row(p, value) }

// SpreadSlope is MeanSlope for a value's given level. It returns nil if no level has a derivative.
func (p *Path) SpreadSlope(value int) []float64 {
	if len(p.spreadSlopes.pattern) == 0 {
		return nil
	}
	return p.spreadSlopes.row(p, value)
}

// Observe sets the means and the given levels of the observed values, with their derivatives if asked.
func (f *Flow) Observe(p *Path, linearise bool) error {
	g, row := p.Grid, -1
	at := &f.at
	*at = study.Point{History: g.history}
	if linearise {
		p.meanSlopes.begin(&f.Means, f.meanRows)
		p.spreadSlopes.begin(&f.Spreads, f.spreadRows)
	}
	for v := range g.Values {
		value := &g.Values[v]
		if value.Row != row {
			row = value.Row
			t := g.Experiment.Times[row]
			at.T, at.Side, at.X, at.Inputs = t, t, p.State(g.Node[row]), g.RowInputs(row)
			f.Means.At(at, linearise)
			if f.anyGiven && (v == 0 || !f.steadySpreads) {
				f.Spreads.At(at, linearise)
			}
		}
		p.Means[v], p.Spreads[v] = f.Means.Values[value.Column], f.Spreads.Values[value.Column]
		if !valid.Finite(p.Means[v]) || math.IsNaN(p.Spreads[v]) {
			return errObserver
		}
		if linearise {
			p.meanSlopes.add(&f.Means, value.Column)
			p.spreadSlopes.add(&f.Spreads, value.Column)
		}
	}
	return nil
}
