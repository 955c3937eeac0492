package deriv

// Evaluator computes a function and its derivatives, for one goroutine and
// without allocating. Every x has length In. Vectors over the inputs, which are
// v and the results of Adjoint and CurvatureProduct, also cover the parameters.
type Evaluator struct {
	// Eval stores f.
	Eval func(dst []float64, t float64, x []float64)
	// Jacobian stores the entries of [Plan.Pattern].
	Jacobian func(dst []float64, t float64, x []float64)
	// Curvature stores the entries of [Plan.CurvaturePattern] in Σ_i w_i ∂²f_i.
	Curvature func(dst []float64, t float64, x, w []float64)
	// Tangent, Adjoint and CurvatureProduct store the products with those
	// matrices. Where one is not given, each call forms the matrix.
	Tangent          func(dst []float64, t float64, x, v []float64)
	Adjoint          func(dst []float64, t float64, x, w []float64)
	CurvatureProduct func(dst []float64, t float64, x, w, v []float64)
}

// NewEvaluator returns an evaluator for the present patterns. It follows
// [Plan.SetParams], but must be replaced when [Plan.Verify] reports a change.
func (p *Plan) NewEvaluator() *Evaluator {
	w, given := p.newWorker(p.layout), &p.f.Given
	e := &Evaluator{w.eval, w.jacobian, w.curvature, w.tangent, w.adjoint, w.curvatureProduct}
	if p.inputs > p.f.In {
		return e
	}
	e.Eval = p.f.Eval
	if p.f.Private != nil {
		own := p.f.Private()
		given = &own
	}
	if given.Jacobian != nil {
		e.Jacobian = given.Jacobian
	}
	if given.Curvature != nil && given.CurvatureSparsity != nil {
		e.Curvature = given.Curvature
	}
	if given.Tangent != nil {
		e.Tangent = given.Tangent
	}
	if given.Adjoint != nil {
		e.Adjoint = given.Adjoint
	}
	if given.CurvatureProduct != nil {
		e.CurvatureProduct = given.CurvatureProduct
	}
	if p.productsOnly {
		e.Jacobian, e.Curvature = nil, nil
	}
	return e
}

// worker is the scratch space behind an evaluator.
type worker struct {
	plan *Plan
	*layout
	known             sampler
	expansion         *expansion // nil unless the function looks quadratic
	values, jacobians *probe
	kept              []float64 // pure second derivatives, per unit squared
	square            []float64 // a dense curvature as the user stores it
	entries, pairs    []float64 // for products
}

func (p *Plan) newWorker(l *layout) *worker {
	w := &worker{
		plan: p, layout: l, known: l.knownJacobian(&p.f), expansion: l.quadratic.newExpansion(l, &p.f),
		kept: vector(l.pure + 1), entries: vector(len(l.pattern)), pairs: vector(len(l.curvaturePattern)),
	}
	if len(l.slopes)+len(l.bends) > 0 {
		w.values = p.newProbe(sampleValue, p.f.Out)
		w.values.terms = l.valueTerms
	}
	if len(l.turns) > 0 {
		w.jacobians = p.newProbe(w.known, l.knownEntries)
		w.jacobians.terms = l.jacobianTerms
	}
	if l.knownPairs > 0 && p.f.Given.CurvatureSparsity == nil {
		w.square = vector(p.f.In * p.f.In)
	}
	return w
}

// knownJacobian returns a sampler of the entries that need no differences.
func (l *layout) knownJacobian(f *Func) sampler {
	if f.Given.Jacobian != nil {
		return func(f *Func, dst []float64, t float64, x []float64) { f.Given.Jacobian(dst, t, x) }
	}
	v, product := vector(f.In), vector(f.Out)
	return func(f *Func, dst []float64, t float64, x []float64) {
		for n := range l.tangents {
			group := &l.tangents[n]
			clear(v)
			for _, j := range group.states {
				v[j] = 1
			}
			clear(product)
			f.Given.Tangent(product, t, x, v)
			for _, c := range group.cells {
				dst[c.place] = product[c.row]
			}
		}
	}
}

func (w *worker) eval(dst []float64, t float64, x []float64) { w.plan.current.f.Eval(dst, t, x) }

func (w *worker) jacobian(dst []float64, t float64, x []float64) {
	if w.expansion != nil && w.expansion.holds(dst, t, x) {
		return
	}
	b := w.plan.current
	if w.knownEntries > 0 {
		w.known(&b.f, dst[:w.knownEntries], t, x)
	}
	if len(w.slopes) == 0 {
		return
	}
	w.values.place(b, t, x, w.units)
	unit := w.values.unit
	for n := range w.slopes {
		l := &w.slopes[n]
		along := w.values.measure(&l.line, slope)
		for _, c := range l.cells {
			dst[c.place] = along[c.row] / unit[c.column]
		}
	}
}

func (w *worker) curvature(dst []float64, t float64, x, weights []float64) {
	if e := w.expansion; e != nil && (e.hasHeld(t, x) || e.holds(e.entries, t, x)) {
		e.curvature(dst[:len(w.curvaturePattern)], weights)
		return
	}
	b := w.plan.current
	if w.square != nil {
		clear(w.square)
		b.f.Given.Curvature(w.square, t, x, weights)
		for n, e := range w.curvaturePattern[:w.knownPairs] {
			dst[n] = (w.square[e[0]*len(x)+e[1]] + w.square[e[1]*len(x)+e[0]]) / 2
		}
	} else if w.knownPairs > 0 {
		b.f.Given.Curvature(dst[:w.knownPairs], t, x, weights)
	}
	clear(dst[w.knownPairs:len(w.curvaturePattern)])
	if len(w.turns) > 0 {
		w.jacobians.place(b, t, x, w.units)
		w.addTurns(dst, weights)
	}
	if len(w.bends) > 0 {
		w.values.place(b, t, x, w.units)
		w.addBends(dst, weights)
	}
}

func (w *worker) addTurns(dst, weights []float64) {
	unit := w.jacobians.unit
	for n := range w.turns {
		l := &w.turns[n]
		along := w.jacobians.measure(&l.line, slope)
		for _, c := range l.parts {
			dst[c.place] += weights[c.row] * along[c.entry] / unit[c.k]
		}
	}
}

func (w *worker) addBends(dst, weights []float64) {
	unit, kept := w.values.unit, w.kept
	for n := range w.bends {
		l := &w.bends[n]
		along := w.values.measure(&l.line, bend)
		for m := range l.parts {
			c := &l.parts[m]
			v := along[c.row]
			if c.j == c.k {
				kept[c.jj] = v
			} else {
				v = (v - kept[c.jj] - kept[c.kk]) / 2
			}
			if c.place >= 0 {
				dst[c.place] += weights[c.row] * v / (unit[c.j] * unit[c.k])
			}
		}
	}
}

func (w *worker) tangent(dst []float64, t float64, x, v []float64) {
	w.jacobian(w.entries, t, x)
	clear(dst)
	for n, e := range w.pattern {
		dst[e[0]] += w.entries[n] * v[e[1]]
	}
}

func (w *worker) adjoint(dst []float64, t float64, x, weights []float64) {
	w.jacobian(w.entries, t, x)
	clear(dst)
	for n, e := range w.pattern {
		dst[e[1]] += w.entries[n] * weights[e[0]]
	}
}

func (w *worker) curvatureProduct(dst []float64, t float64, x, weights, v []float64) {
	w.curvature(w.pairs, t, x, weights)
	clear(dst)
	for n, e := range w.curvaturePattern {
		dst[e[0]] += w.pairs[n] * v[e[1]]
		if e[0] != e[1] {
			dst[e[1]] += w.pairs[n] * v[e[0]]
		}
	}
}
