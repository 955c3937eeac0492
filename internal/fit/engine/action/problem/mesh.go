package problem

import (
	"math"
	"slices"
)

// Mesh divides the time span into intervals. Every sample time is a node.
type Mesh struct {
	Times []float64
	// Steps holds the lengths of the intervals. They are not differences of Times,
	// which lose digits when the times are far from zero.
	Steps []float64
	// Nodes gives the node of each sample.
	Nodes []int
}

// NewMesh returns the mesh whose nodes are the sample times and the breakpoints
// between them.
func NewMesh(times, breaks []float64) *Mesh {
	m := &Mesh{Times: make([]float64, 1, len(times)), Steps: make([]float64, 0, len(times)-1), Nodes: make([]int, len(times))}
	m.Times[0] = times[0]
	add := func(t float64) {
		m.Steps, m.Times = append(m.Steps, t-m.Times[len(m.Times)-1]), append(m.Times, t)
	}
	for k, t := range times[1:] {
		// A breakpoint that is a node but for rounding would only spoil the conditioning.
		for near := 1e-6 * (t - times[k]); len(breaks) > 0 && breaks[0] < t-near; breaks = breaks[1:] {
			if breaks[0] > m.Times[len(m.Times)-1]+near {
				add(breaks[0])
			}
		}
		add(t)
		m.Nodes[k+1] = len(m.Steps)
	}
	return m
}

// CountNodes returns the number of nodes that Split would give.
func CountNodes(pieces []int) int {
	nodes := 1
	for _, n := range pieces {
		nodes += n
	}
	return nodes
}

// Split returns the mesh with interval k cut into pieces[k] equal parts.
func (m *Mesh) Split(pieces []int) *Mesh {
	nodes := CountNodes(pieces)
	fine := &Mesh{Times: make([]float64, 0, nodes), Steps: make([]float64, 0, nodes-1), Nodes: make([]int, 0, len(m.Nodes))}
	for k, t := range m.Times {
		if m.Nodes[len(fine.Nodes)] == k {
			fine.Nodes = append(fine.Nodes, len(fine.Times))
		}
		if k == len(m.Steps) {
			fine.Times = append(fine.Times, t)
			break
		}
		h := m.Steps[k] / float64(pieces[k])
		for piece := range pieces[k] {
			fine.Times, fine.Steps = append(fine.Times, t+float64(piece)*h), append(fine.Steps, h)
		}
	}
	return fine
}

// Window returns the part of the mesh from one sample to another.
func (m *Mesh) Window(first, last int) *Mesh {
	from, to := m.Nodes[first], m.Nodes[last]
	window := &Mesh{Times: m.Times[from : to+1], Steps: m.Steps[from:to]}
	for _, node := range m.Nodes[first : last+1] {
		window.Nodes = append(window.Nodes, node-from)
	}
	return window
}

// AtSamples picks the states at the sample times from those at the nodes.
func (m *Mesh) AtSamples(states []float64, dim int) []float64 {
	picked := make([]float64, 0, len(m.Nodes)*dim)
	for _, node := range m.Nodes {
		picked = append(picked, row(states, node, dim)...)
	}
	return picked
}

// InitialPieces cuts the intervals of a mesh until each is shorter than half
// the model's fastest time scale along the guess. A coarser mesh can hide the
// right minimum, which no later refinement would find. A tight tolerance cuts further,
// as the error bands are off by (h·rate)²/24 even where u, which guides
// later refinement, is zero.
func InitialPieces(p *Problem, plans *Plans, mesh *Mesh, tolerance float64) []int {
	density := fastestRate(p, plans) / min(0.5, math.Sqrt(25*tolerance))
	pieces := make([]int, len(mesh.Steps))
	for k, h := range mesh.Steps {
		// A stiff model's fastest mode may be idle; the error estimate settles that.
		const mostPerStep, most = 32, 1 << 30
		pieces[k] = int(max(1, math.Ceil(min(density*h, mostPerStep*h/p.Step, most)-1e-3)))
	}
	return pieces
}

// Pinned reports whether the data fix the trajectory by themselves: each component
// is measured more often than the model can turn it. The action then has one minimum.
func Pinned(p *Problem, plans *Plans) bool {
	measured := p.Select
	if measured == nil {
		if measured = loneComponents(p, plans); measured == nil {
			return false
		}
	}
	last, longest := slices.Repeat([]float64{p.Times[0]}, p.Dim), 0.0
	for k, t := range p.Times {
		for i, value := range row(p.Values, k, p.Outputs) {
			if component := measured[i]; !math.IsNaN(value) {
				longest, last[component] = max(longest, t-last[component]), t
			}
		}
	}
	return max(longest, p.Times[len(p.Times)-1]-slices.Min(last))*fastestRate(p, plans) < 1
}

// loneComponents returns the component that each output is a linear function of, or nil unless each is one.
func loneComponents(p *Problem, plans *Plans) []int {
	pattern := plans.Sensor.Pattern()
	components := slices.Repeat([]int{-1}, p.Outputs)
	for _, entry := range pattern {
		components[entry[0]] = entry[1]
	}
	if len(pattern) != p.Outputs || slices.Contains(components, -1) || !plans.Sensor.Affine() {
		return nil
	}
	return components
}
