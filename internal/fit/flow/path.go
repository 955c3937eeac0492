package flow

import "github.com/assim/assim/internal/calculus/ode"

// Path is the state at each node of a grid, with what a Flow has found along it.
// Each derivative is by the states and then the parameters, which makes Width columns.
// Their room is made when they are first asked for, as it grows with the square of the states.
type Path struct {
	Grid       *Grid
	Dim, Width int
	// X holds the states, by nodes.
	X []float64
	// Means and Spreads have, for each observed value, its mean and its given noise level.
	Means, Spreads []float64
	// Leeway, unless zero, lets Linearise steer: the nodes decide on which side of them an event lies.
	// It is the most by which they may move it, in mean spacings of the rows.
	Leeway float64

	ends, jacobians, covariances []float64
	blocks                       int   // the covariances of a leg
	diffused                     bool  // the last of them is the diffusion's
	like                         []int // see Like
	statesOnly                   bool
	firstSlopes                  []float64 // as in the pattern of First
	meanSlopes, spreadSlopes     slopes
	plans                        [][]ode.Plan // for each smooth piece of each leg
	detours                      []Detour     // of each leg
}

// NewPath returns a path of zeros.
func NewPath(g *Grid) *Path {
	n, nodes, values := len(g.Study.States), len(g.Times), len(g.Values)
	width := n + len(g.Study.Params)
	return &Path{
		Grid: g, Dim: n, Width: width, X: make([]float64, nodes*n), ends: make([]float64, nodes*n),
		Means: make([]float64, values), Spreads: make([]float64, values),
	}
}

// State returns the state at a node.
func (p *Path) State(node int) []float64 { return block(p.X, node, p.Dim) }

// End returns the state at the end of a leg. That of leg 0 is the first state.
func (p *Path) End(leg int) []float64 { return block(p.ends, leg, p.Dim) }

// Jacobian returns the Dim×Width derivative of the end of a leg. That of leg 0 has the known first states' alone.
func (p *Path) Jacobian(leg int) []float64 {
	if p.jacobians == nil {
		p.jacobians = make([]float64, len(p.Grid.Times)*p.Dim*p.Width)
		p.storeFirstSlopes()
	}
	return block(p.jacobians, leg, p.Dim*p.Width)
}

// storeFirstSlopes copies the derivatives of the known first states to the Jacobian of leg 0, if there is one yet.
func (p *Path) storeFirstSlopes() {
	for k := 0; p.jacobians != nil && k < len(p.firstSlopes); k++ {
		entry := p.Grid.Study.First.Pattern()[k]
		p.jacobians[entry[0]*p.Width+entry[1]] = p.firstSlopes[k]
	}
}

// Covariance returns the Dim×Dim covariance that a source of model error builds up over a leg at unit intensity.
func (p *Path) Covariance(leg, source int) []float64 {
	if len(p.like) > 0 {
		leg = p.like[leg]
	}
	return block(p.covariances, leg*p.blocks+source, p.Dim*p.Dim)
}

// ByStates reports whether the last linearisation was by LineariseByStates.
func (p *Path) ByStates() bool { return p.statesOnly }

// Like returns, for each leg of a linearised path, itself or an earlier one with the same covariances and
// the same derivative by the states. It is empty unless the equations are linear.
func (p *Path) Like() []int { return p.like }

// unshare makes each leg like itself alone.
func (p *Path) unshare() {
	p.like = p.like[:0]
	for leg := range p.Grid.Times {
		p.like = append(p.like, leg)
	}
}

// Diffusion returns the Dim×Dim covariance ∫ Φ diag(g²) Φᵀ dt that the study's diffusion g builds up
// along the solution over a leg. It is nil if the study has none.
func (p *Path) Diffusion(leg int) []float64 {
	if !p.diffused {
		return nil
	}
	return p.Covariance(leg, p.blocks-1)
}
