package nudging

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/linalg/dense"
)

const (
	// maxRefinement bounds the steps in an interval, as a multiple of what the rate asks.
	maxRefinement = 1 << 16
	// checkRows is the most rows from one second run to the next.
	checkRows = 16
)

// controller chooses the number of steps in each interval.
type controller struct {
	*flow
	left   int
	other  []float64
	extent extent
	// allowed is the bend of each component up to which a single step of at most the
	// length trusted needs no second run.
	allowed []float64
	trusted float64
}

// cross stores in next the state after interval k. It starts with the least number
// of steps, and takes more until a run with half as many, or with two, confirms it.
func (c *controller) cross(ctx context.Context, next, x []float64, k int, least float64) (int, error) {
	span := c.data.Times[k+1] - c.data.Times[k]
	for wanted := least; ; {
		if wanted > float64(c.left) {
			return 0, c.tooManySteps(k)
		}
		steps := int(wanted)
		otherSteps := steps / 2
		if steps == 1 {
			otherSteps = 2
		}
		copy(next, x)
		if err := c.advance(ctx, next, nil, k, steps); err != nil {
			return 0, err
		}
		bend := 0.0
		if steps == 1 {
			if c.setBend(next, x, span); k%checkRows != 0 && span <= c.trusted && c.bendAllowed() {
				c.left--
				return 1, nil
			}
			dense.Axpy(1, next, c.other)
			bend = c.extent.distance(next, c.other)
		}
		copy(c.other, x)
		if err := c.advance(ctx, c.other, nil, k, otherSteps); err != nil {
			return 0, err
		}
		ratio := wanted / float64(otherSteps)
		excess := c.extent.distance(next, c.other) / math.Abs(ratio*ratio*ratio*ratio-1) / c.tolerance
		switch {
		case excess <= 1:
			c.left -= steps
			c.extent.include(next)
			if c.trusted = 0; steps == 1 {
				c.trust(next, span, bend, excess)
			}
			return steps, nil
		case wanted < maxRefinement*least && excess < 100:
			wanted = math.Ceil(1.2 * wanted * math.Sqrt(math.Sqrt(excess)))
		case wanted < maxRefinement*least:
			wanted *= 4
		case allFinite(next):
			return 0, fault.New(fault.ErrNoConvergence, "at κ = %.4g, %d steps do not resolve the interval after t = %.12g; look for a singularity of the model there, or raise Tolerance",
				c.kappa, steps, c.data.Times[k])
		default:
			return 0, c.notFinite(k)
		}
	}
}

// setBend stores in c.other how far the single step from x to next lies from the
// trapezoidal rule. That is of third order where the error is of fifth, and costs nothing.
func (c *controller) setBend(next, x []float64, span float64) {
	copy(c.other, next)
	dense.Axpy(-1, x, c.other)
	dense.Axpy(-span/2, c.opening, c.other)
	dense.Axpy(-span/2, c.stages.slope, c.other)
}

func (c *controller) bendAllowed() bool {
	for i, bend := range c.other {
		if !(math.Abs(bend) <= c.allowed[i]) {
			return false
		}
	}
	return true
}

// trust lets later steps bend as much as would bring this one's error to the
// tolerance, but no more than twice as much.
func (c *controller) trust(x []float64, span, bend, excess float64) {
	c.trusted = 1.01 * span
	bend *= min(2, math.Pow(excess, -0.6))
	for i, v := range x {
		c.allowed[i] = bend * c.extent.size(i, v)
	}
}

// extent is the box that the states have filled. It frees errors of units.
type extent struct{ low, high []float64 }

func newExtent(x []float64) extent { return extent{slices.Clone(x), slices.Clone(x)} }

func (e extent) include(x []float64) {
	for i, v := range x {
		if v < e.low[i] {
			e.low[i] = v
		} else if v > e.high[i] {
			e.high[i] = v
		}
	}
}

// size returns the range of component i with v included. One that barely moves takes
// a share of its value, to stay clear of rounding.
func (e extent) size(i int, v float64) float64 {
	size := e.high[i] - e.low[i]
	if v > e.high[i] {
		size = v - e.low[i]
	} else if v < e.low[i] {
		size = e.high[i] - v
	}
	return size + 1e-3*math.Abs(v)
}

// sizes returns the size of every component. One that is zero, or rounding beside
// the others, takes theirs.
func (e extent) sizes() []float64 {
	sizes := make([]float64, len(e.low))
	for i := range sizes {
		sizes[i] = e.size(i, e.high[i])
	}
	largest := floats.Max(sizes)
	if largest == 0 {
		largest = 1
	}
	for i, size := range sizes {
		if size <= negligible*largest {
			sizes[i] = largest
		}
	}
	return sizes
}

// negligible is the share of the largest component below which another is rounding.
const negligible = 1e-14

// distance returns the largest difference of two states in units of the sizes. It is
// infinite if either is not finite.
func (e extent) distance(x, y []float64) float64 {
	if !allFinite(x) || !allFinite(y) {
		return math.Inf(1)
	}
	distance, floor := 0.0, -1.0
	for i, v := range x {
		difference, size := math.Abs(v-y[i]), e.size(i, v)
		if difference <= distance*size {
			continue
		}
		if floor < 0 {
			floor = negligible * floats.Norm(x, math.Inf(1))
		}
		if size > floor {
			distance = difference / size
		}
	}
	return distance
}
