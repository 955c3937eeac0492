package dense

import "github.com/assim/assim/internal/linalg/simd"

// machine is what the planner of a Program knows of the kernel that will run it.
type machine struct {
	tile int
	// stepCost gives, for a panel of 1, 2, ... tiles, the cycles that one term of its sums
	// takes. It ends at the widest panel that fits the registers. startCost is the cycles
	// to begin and end a panel.
	stepCost  []float64
	startCost float64
	// cachedSide is the dimension up to which a product goes row by row. Beyond it the
	// right factor is taken a panel at a time, which then stays in the first cache.
	cachedSide int
}

var (
	// Scalar code gains nothing from a wider panel.
	scalarMachine = machine{tile: tile, stepCost: []float64{16}, cachedSide: 48}
	// The four sums of a single tile cannot keep the multipliers busy.
	narrowMachine = machine{tile: tile, stepCost: []float64{4, 4.5, 6}, startCost: 20, cachedSide: 48}
	wideMachine   = machine{tile: wideTile, stepCost: []float64{5, 8, 12}, startCost: 20, cachedSide: 64}
)

// machineFor returns the machine for dim×dim squares.
func machineFor(dim int) *machine {
	switch {
	// Three narrow tiles take less time than two wide ones.
	case simd.UseAVX512() && Padded(dim) != 3*tile:
		return &wideMachine
	case simd.Active() == simd.Portable:
		return &scalarMachine
	}
	return &narrowMachine
}

// panels cuts a range of tiles into the pieces that cost least, by dynamic programming.
// A wide panel uses the multipliers better, but sums over every term that any of its
// tiles needs; depth counts those.
func (m *machine) panels(first, end int, depth func(from, to int) int, visit func(from, to int)) {
	// Each has an entry for what is left from each tile on.
	costs, widths := make([]float64, end-first+1), make([]int, end-first+1)
	for from := end - 1; from >= first; from-- {
		at := from - first
		for width := 1; width <= min(len(m.stepCost), end-from); width++ {
			cost := m.startCost + m.stepCost[width-1]*float64(depth(from, from+width)) + costs[at+width]
			if width == 1 || cost <= costs[at] {
				costs[at], widths[at] = cost, width
			}
		}
	}
	for from := first; from < end; from += widths[from-first] {
		visit(from, from+widths[from-first])
	}
}

func constantDepth(depth int) func(from, to int) int { return func(int, int) int { return depth } }
