package action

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

// Chunk is a run of intervals that one worker handles, with the samples at all
// its nodes but the last, which belongs to the next chunk.
type Chunk struct {
	First, End             int // intervals
	FirstSample, EndSample int
}

// chunks cuts the mesh the same way for any number of workers, so that sums do
// not depend on it.
func (m *Mesh) chunks(size int) []Chunk {
	var chunks []Chunk
	sample := 0
	for first := 0; first < len(m.Steps); first += size {
		c := Chunk{First: first, End: min(first+size, len(m.Steps)), FirstSample: sample}
		for sample < len(m.Nodes) && (m.Nodes[sample] < c.End || c.End == len(m.Steps)) {
			sample++
		}
		c.EndSample = sample
		chunks = append(chunks, c)
	}
	return chunks
}

// AtSamples picks the states at the sample times from those at the nodes.
func (m *Mesh) AtSamples(states []float64, dim int) []float64 {
	picked := make([]float64, 0, len(m.Nodes)*dim)
	for _, node := range m.Nodes {
		picked = append(picked, row(states, node, dim)...)
	}
	return picked
}
