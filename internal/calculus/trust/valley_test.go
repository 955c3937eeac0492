package trust

import (
	"math"
	"testing"
)

// The data hold the sum of two unknowns, so the valley of the first runs into the second's bound at zero.
func TestValleyStaysOffZero(t *testing.T) {
	model := NewQuadratic(Shape{Shared: 2, Blocks: 1})
	model.Add(0, 0, 1e4, []float64{1, 1})
	unknowns := []Unknown{{Low: -10, High: 10, Typical: 1}, {Kind: Geometric, High: math.Inf(1), Typical: 1}}
	point, _ := NewValley(model, unknowns, []float64{1, 0.01}, 0, 100).At(2)
	if point[0] != 2 || !(point[1] > 0 && point[1] < 0.001) {
		t.Errorf("the valley leads to %v", point)
	}
}
