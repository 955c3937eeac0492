package initial

import (
	"cmp"
	"math"
	"slices"
)

// In a large system most states lie many links from any column. A size that is handed along such a chain grows or falls by
// a factor at each link, and a scan for each level takes quadratic time. The members of a family are alike, which tells more.

// interpolateFamilies draws straight lines, by number, between the members of a family that follow the data.
// It returns which states it has set. A known first state stays as it is.
func (b *builder) interpolateFamilies() (interpolated []bool) {
	interpolated = make([]bool, len(b.scale))
	for _, members := range b.StateFamilies() {
		var anchors []int
		for _, i := range members {
			if b.followed[i] {
				anchors = append(anchors, i)
			}
		}
		for _, i := range members {
			if b.followed[i] || len(anchors) == 0 {
				continue
			}
			k, _ := slices.BinarySearch(anchors, i)
			b.interpolate(i, anchors[max(k-1, 0)], anchors[min(k, len(anchors)-1)])
			interpolated[i] = true
		}
	}
	return interpolated
}

// interpolate sets a state from two others, which may be the same.
func (b *builder) interpolate(state, before, after int) {
	share, first := 0.0, 0
	if after > before {
		share = float64(state-before) / float64(after-before)
	}
	if b.Study.States[state].Known {
		first = 1
	}
	for _, path := range b.paths {
		for node := first; node < len(path.Grid.Times); node++ {
			x := path.State(node)
			x[state] = x[before] + share*(x[after]-x[before])
		}
	}
	b.scale[state] = max(b.scale[state], b.scale[before], b.scale[after])
}

// shareScales gives the hidden members of a family the scale of the one that the data see most directly.
// A state that starts at a known value is given no less than a share of the largest followed one, until a solution tells more.
func (b *builder) shareScales() {
	const leastShare = 1e-6
	largest, nearest := 0.0, map[string]float64{}
	for i, state := range b.Study.States {
		if b.followed[i] {
			largest = max(largest, b.scale[i])
			nearest[state.Family] = max(nearest[state.Family], b.scale[i])
		}
	}
	for _, i := range b.hiddenOrder() {
		state := b.Study.States[i]
		if state.Family != "" {
			nearest[state.Family] = cmp.Or(nearest[state.Family], b.scale[i])
			b.scale[i] = max(nearest[state.Family], math.Abs(b.paths[0].X[i]))
		}
		if state.Known {
			b.scale[i] = max(b.scale[i], leastShare*largest)
		}
	}
}
