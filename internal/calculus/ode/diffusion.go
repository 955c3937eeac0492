package ode

import "math"

// The four-point Gauss rule on [0, 1].
var (
	gaussNodes   = [4]float64{0.06943184420297371, 0.33000947820757187, 0.6699905217924281, 0.9305681557970262}
	gaussWeights = [4]float64{0.17392742256872692, 0.32607257743127305, 0.32607257743127305, 0.17392742256872692}
)

// leastStretch is the share of its leg against which the error of a shorter step's diffusion
// is measured. Without it no step could pass a jump in g.
const leastStretch = 0.01

// noise adds the covariance of dx = f dt + diag(g) dW. Each state is a source of model error,
// whose terms are weighted by g² at the nodes of the step's quadrature.
type noise struct {
	in      *Integrator
	x, unit []float64
	squares [4][]float64 // of g, at the nodes of a rule
	means   [3][]float64 // of those over the step, by three rules
}

// begin reports whether g is finite at the start of the leg.
func (d *noise) begin() bool {
	if n := d.in.dim; d.x == nil {
		d.x, d.unit = make([]float64, n), make([]float64, n)
		for k := range d.squares {
			d.squares[k] = make([]float64, n)
		}
		for k := range d.means {
			d.means[k] = make([]float64, n)
		}
	}
	copy(d.x, d.in.start.x)
	d.square(d.squares[0], 0)
	return allFinite(d.squares[0])
}

// square sets dst to g² at d.x. A state that has left the domain of a root only by the error of a step counts as zero.
func (d *noise) square(dst []float64, s float64) {
	in := d.in
	in.system.Diffusion(dst, s, d.x)
	if !allFinite(dst) {
		for i, v := range d.x {
			if v < 0 && -v <= covarianceSlack*in.Settings.Tolerance*in.scale[i] {
				d.x[i] = 0
			}
		}
		in.system.Diffusion(dst, s, d.x)
	}
	for i, g := range dst {
		dst[i] = g * g
	}
}

// sample sets dst to g² at a fraction u of the step.
func (d *noise) sample(dst []float64, st step, u float64) {
	d.in.interpolate(d.x, st, u)
	d.square(dst, st.s+u*st.h)
}

// interpolate sets x to the state at a fraction u of the step, on Hermite's cubic or on the collocation polynomial.
func (in *Integrator) interpolate(x []float64, st step, u float64) {
	for i, first := range in.start.x {
		rise := in.end.x[i] - first
		c := cubic{linear: rise}
		switch st.rule {
		case explicitRule:
			early, late := st.h*in.start.f[i], st.h*in.end.f[i]
			c = cubic{early, 3*rise - 2*early - late, early + late - 2*rise}
		case stiffRule:
			c = newCubic(in.radau.increments[i])
		}
		x[i] = first + c.at(u)
	}
}

// average sets dst to the mean of g² over the step by a rule.
func (d *noise) average(dst []float64, st step, nodes, weights []float64) {
	clear(dst)
	for k, u := range nodes {
		d.sample(d.squares[0], st, u)
		axpy(weights[k], d.squares[0], dst)
	}
}

// errorRatio judges the quadrature of g² over the step, as the state's error says nothing of how g varies.
// It compares Gauss's rule with Radau's and its mirror image, which between them see a jump anywhere.
func (d *noise) errorRatio(leg *Leg, st step) (ratio float64) {
	d.average(d.means[0], st, gaussNodes[:], gaussWeights[:])
	d.average(d.means[1], st, radauNodes[:], radauWeights[:])
	d.average(d.means[2], st, []float64{1 - node1, 1 - node2, 0}, radauWeights[:])
	tolerance := d.in.derivativeTolerance(false, covarianceSlack) * larger(1, leastStretch*leg.Length/st.h)
	for i, scale := range d.in.scale {
		mean, late, early := d.means[0][i], d.means[1][i], d.means[2][i]
		if !finite(mean + late + early) {
			return math.Inf(1)
		}
		// A variance below the square of the state's own error is lost in that.
		least := d.in.Settings.Tolerance * scale
		if spread := larger(math.Abs(late-mean), math.Abs(early-mean)); spread > 0 {
			ratio = larger(ratio, spread/(tolerance*max(mean, late, early)+least*least/leg.Length))
		}
	}
	return ratio
}

// add adds the step's integral to the lower triangle of c.
func (d *noise) add(c []float64, st step) {
	t, squares := &d.in.tangent, d.squares[:]
	nodes := gaussNodes[:]
	switch st.rule {
	case stiffRule:
		nodes = radauNodes[:]
	case crossingRule:
		nodes = []float64{0, 1}
	}
	for k, u := range nodes {
		d.sample(squares[k], st, u)
	}
	for i := range d.unit {
		total := 0.0
		for k := range nodes {
			total += squares[k][i]
		}
		if total == 0 {
			continue
		}
		d.unit[i] = 1
		weights := t.sourceTerms(d.unit, st)
		d.unit[i] = 0
		if st.rule == explicitRule {
			weights = t.termsAtGaussNodes(st.h)
		}
		for k := range nodes {
			weights[k] *= squares[k][i]
		}
		t.addSquares(c, weights)
	}
}

// termsAtGaussNodes replaces the Legendre coefficients of a cubic by its values at Gauss's nodes, and returns their weights.
func (t *tangent) termsAtGaussNodes(h float64) (weights [4]float64) {
	for i := range t.in.dim {
		c0, c1, c2, c3 := t.terms[0][i], t.terms[1][i], t.terms[2][i], t.terms[3][i]
		for k, u := range gaussNodes {
			z := 2*u - 1
			t.terms[k][i] = c0 + c1*z + c2*(1.5*z*z-0.5) + c3*z*(2.5*z*z-1.5)
		}
	}
	for k, weight := range gaussWeights {
		weights[k] = h * weight
	}
	return weights
}
