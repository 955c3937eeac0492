package collocation

import (
	"math"
	"slices"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/calculus/lobatto"
	"github.com/assim/assim/internal/linalg/staircase"
)

const (
	// aim is the part of the tolerance that a new interval is sized for.
	aim = 0.4
	// The residual falls as h³ only once the solution is resolved, so one pass
	// changes the spacing by a bounded factor.
	mostPieces, leastPieces = 8, 0.25
	// grading bounds how fast the spacing grows with the distance from a short interval.
	grading = 0.5
	// Below farOff times the tolerance, splitting the few bad intervals is enough.
	farOff = 8
	// Moving nodes can go round in circles; splitting cannot.
	mostMoves = 12
	// mostPasses ends the chase after a singularity.
	mostPasses = 80
	// leastIntervals is too few to be worth thinning.
	leastIntervals = 10
)

// planner chooses each mesh from the residuals on the last.
type planner struct {
	passes, moves int
	clamped       int     // meshes cut down to MaxNodes
	thinnedFrom   int     // the intervals of the last good mesh that was thinned, if any
	sliver        float64 // an interval this short that passes says nothing of the spacing needed
	pieces, mesh  []float64
}

func (p *planner) stopCoarsening() { p.moves = mostMoves }

// next returns the next mesh, valid until the next call, or nil if this one is good
// or there is an error. It asks admit before it allocates.
func (p *planner) next(mesh, residuals []float64, tolerance float64, maxNodes int,
	admit func(nodes int) error) ([]float64, error) {
	worst, intervals := largestIn(residuals), len(residuals)
	if worst <= tolerance {
		return p.thin(mesh, residuals, tolerance), nil
	}
	p.passes++
	move := worst > farOff*tolerance && p.moves < mostMoves
	var wanted int
	if !move {
		wanted = p.countSplits(residuals, tolerance)
	}
	if move || wanted >= maxNodes {
		move, wanted = true, max(p.countPieces(mesh, residuals, tolerance), min(intervals, leastIntervals))
		p.moves++
		if wanted >= maxNodes || p.moves > mostMoves {
			// The count may be too high, so the largest mesh allowed gets a few tries.
			wanted = maxNodes - 1
			if p.clamped++; p.clamped > 3 {
				return nil, fault.New(fault.ErrLimit, "the residual is %.3g on %d nodes, above Tolerance %g, "+
					"and MaxNodes is %d; raise one of them", worst, len(mesh), tolerance, maxNodes)
			}
		}
	}
	if err := admit(wanted + 1); err != nil {
		return nil, err
	}
	if move {
		p.spread(mesh, wanted)
	} else {
		p.split(mesh, wanted)
	}
	if p.passes > mostPasses || !resolvable(p.mesh) {
		return nil, fault.New(fault.ErrNoConvergence, "refining leaves a residual of %.3g near t = %g; "+
			"the field or the solution may be singular there", worst, mesh[max(0, slices.Index(residuals, worst))])
	}
	return p.mesh, nil
}

// thin returns a mesh of at most half the size if that should do as well, or nil.
func (p *planner) thin(mesh, residuals []float64, tolerance float64) []float64 {
	intervals := len(residuals)
	if p.moves >= mostMoves || p.thinnedFrom > 0 && 3*intervals > 2*p.thinnedFrom {
		return nil
	}
	// Most meshes show without a cube root that they cannot be halved.
	needed := 0
	for _, residual := range residuals {
		if residual > aim*tolerance/2 {
			needed++
		}
	}
	if 3*needed > 2*intervals {
		return nil
	}
	wanted := max(p.countPieces(mesh, residuals, tolerance), leastIntervals)
	if 2*wanted > intervals {
		return nil
	}
	p.thinnedFrom = intervals
	if p.spread(mesh, wanted); !resolvable(p.mesh) {
		return nil
	}
	return p.mesh
}

func piecesFor(residual, tolerance float64) float64 {
	if !(residual < mostPieces*mostPieces*mostPieces*aim*tolerance) {
		return mostPieces
	}
	return max(leastPieces, math.Cbrt(residual/(aim*tolerance)))
}

// countSplits gives each interval a whole number of pieces, and returns their sum.
func (p *planner) countSplits(residuals []float64, tolerance float64) (total int) {
	p.pieces = staircase.Resize(p.pieces, len(residuals))
	for k, residual := range residuals {
		p.pieces[k] = 1
		// One that barely passes could fail after its neighbours have changed.
		if !(residual <= 0.9*tolerance) {
			p.pieces[k] = math.Ceil(piecesFor(residual, tolerance))
		}
		total += int(p.pieces[k])
	}
	return total
}

// countPieces gives each interval a real number of pieces, and returns their sum.
func (p *planner) countPieces(mesh, residuals []float64, tolerance float64) int {
	p.pieces = staircase.Resize(p.pieces, len(residuals))
	spacing := p.pieces
	for k, residual := range residuals {
		spacing[k] = (mesh[k+1] - mesh[k]) / piecesFor(residual, tolerance)
		if mesh[k+1]-mesh[k] <= p.sliver && residual <= tolerance {
			spacing[k] = math.Inf(1)
		}
		if k > 0 {
			spacing[k] = min(spacing[k], spacing[k-1]+grading*(mesh[k+1]-mesh[k-1])/2)
		}
	}
	for k := len(spacing) - 2; k >= 0; k-- {
		spacing[k] = min(spacing[k], spacing[k+1]+grading*(mesh[k+2]-mesh[k])/2)
	}
	total := 0.0
	for k := range spacing {
		p.pieces[k] = (mesh[k+1] - mesh[k]) / spacing[k]
		total += p.pieces[k]
	}
	return int(math.Ceil(total))
}

func (p *planner) split(mesh []float64, intervals int) {
	p.mesh = slices.Grow(p.mesh[:0], intervals+1)
	for k, pieces := range p.pieces {
		for i := 0.0; i < pieces; i++ {
			p.mesh = append(p.mesh, mesh[k]+i/pieces*(mesh[k+1]-mesh[k]))
		}
	}
	p.mesh = append(p.mesh, mesh[len(mesh)-1])
}

// spread places the nodes so that each interval gets an equal share of the pieces.
func (p *planner) spread(mesh []float64, intervals int) {
	total := 0.0
	for _, pieces := range p.pieces {
		total += pieces
	}
	p.mesh = staircase.Resize(p.mesh, intervals+1)
	k, before, share := 0, 0.0, total/float64(intervals)
	for i := range intervals {
		place := float64(i) * share
		for k < len(p.pieces)-1 && before+p.pieces[k] <= place {
			before += p.pieces[k]
			k++
		}
		p.mesh[i] = mesh[k] + (place-before)/p.pieces[k]*(mesh[k+1]-mesh[k])
	}
	p.mesh[intervals] = mesh[len(mesh)-1]
}

// resolvable reports whether every interval is long beside the rounding of its ends.
func resolvable(mesh []float64) bool {
	for k, t := range mesh[1:] {
		if !(t-mesh[k] > 0x1p-51*math.Abs(t)) {
			return false
		}
	}
	return true
}

func bisect(mesh []float64) []float64 {
	finer := make([]float64, 0, 2*len(mesh)-1)
	for k, t := range mesh[1:] {
		finer = append(finer, mesh[k], mesh[k]+(t-mesh[k])/2)
	}
	return slices.Compact(append(finer, mesh[len(mesh)-1]))
}

// interpolate gives dst the unknowns of src on another mesh. It follows the cubic
// on the intervals whose residual shows it to be of use, and elsewhere, or if
// residuals is nil, a straight line.
func (e *equations) interpolate(dst *iterate, mesh []float64, src *iterate, residuals []float64) {
	const unresolved = 1
	e.shape(dst, mesh)
	copy(dst.params, src.x[len(src.mesh)*e.Dim:])
	k := 0
	for node, t := range mesh {
		for k < len(src.mesh)-2 && t >= src.mesh[k+1] {
			k++
		}
		h := src.mesh[k+1] - src.mesh[k]
		fraction, cubic := (t-src.mesh[k])/h, residuals != nil && residuals[k] < unresolved
		if cubic && e.planar {
			interpolatePlanar(pairAt(dst.x, node), src, k, lobatto.ValueWeights(fraction, h))
			continue
		}
		z, z0, z1 := e.row(dst.x, node), e.row(src.x, k), e.row(src.x, k+1)
		if !cubic {
			for i := range z {
				z[i] = z0[i] + fraction*(z1[i]-z0[i])
			}
			continue
		}
		weights, f0, f1 := lobatto.ValueWeights(fraction, h), e.row(src.slopes, k), e.row(src.slopes, k+1)
		for i := range z {
			z[i] = weights.Apply(z0[i], z1[i], f0[i], f1[i])
		}
	}
}
