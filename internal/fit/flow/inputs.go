package flow

import (
	"sort"

	"github.com/assim/assim/internal/calculus/spline"
)

// joinInputs sets the curve of each input from each node to the next. Every row is at a node, so one cubic serves a leg.
func (g *Grid) joinInputs() {
	times, width := g.Experiment.Times, len(g.Study.Inputs)
	g.leaving, g.curves = make([]float64, len(g.Times)*width), make([]spline.Cubic, len(g.Times)*width)
	values := make([]float64, len(times))
	for i, input := range g.Study.Inputs {
		for row := range times {
			values[row] = g.RowInputs(row)[i]
		}
		var slopes []float64
		if input.Smooth {
			slopes = spline.Broken(times, values)
		}
		next := 0 // the first row after the node
		for node, t := range g.Times {
			for next < len(times) && times[next] <= t {
				next++
			}
			last := max(next-1, 0)
			curve := spline.Cubic{values[last]}
			if between := next > 0 && next < len(times); between && !input.Held {
				length := times[next] - times[last]
				curve[1] = (values[next] - values[last]) / length
				if input.Smooth {
					curve = spline.Piece(length, values[last], values[next], slopes[last], slopes[next])
				}
				curve = curve.Shift(t - times[last])
			}
			g.leaving[node*width+i], g.curves[node*width+i] = curve[0], curve
		}
	}
}

// curvesAfter returns the inputs on the leg that starts at a node, in the time since then.
func (g *Grid) curvesAfter(node int) []spline.Cubic {
	return block(g.curves, node, len(g.Study.Inputs))
}

// InputsAt sets dst to the inputs at time t on the leg that holds the time side, so that side settles which
// value of a jump is meant. A side at a node means the leg that starts there. Outside the rows, the first and the last values hold.
func (g *Grid) InputsAt(dst []float64, t, side float64) {
	node := sort.Search(len(g.Times), func(k int) bool { return g.Times[k] > side }) - 1
	if node < 0 {
		copy(dst, g.RowInputs(0))
		return
	}
	for i, curve := range g.curvesAfter(node) {
		dst[i] = curve.At(t - g.Times[node])
	}
}
