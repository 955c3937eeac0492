package study

import (
	"math"
	"slices"
	"sort"

	"github.com/assim/assim/internal/calculus/expr"
	"github.com/assim/assim/internal/calculus/spline"
)

// History has the course of the delayed inputs in one experiment.
type History struct {
	// First has the inputs of the first row, which also hold before it.
	First []float64
	// Signals has one for each input. That of an input without a Delay is empty.
	Signals []Signal
	// End is the time of the last row, whose inputs hold from there on.
	End float64
}

// Signal is a piecewise cubic. Each curve holds from its knot on, in the time since then.
type Signal struct {
	Knots  []float64
	Curves []spline.Cubic
}

// NewHistory returns that of a first row, or nil if no input is delayed.
func (s *Study) NewHistory(t float64, inputs []float64) *History {
	if !s.HasDelays() {
		return nil
	}
	return &History{First: slices.Clone(inputs), Signals: make([]Signal, len(inputs)), End: t}
}

// Extend adds a row. Before has the inputs since the last one, in the time since then.
func (h *History) Extend(s *Study, t float64, inputs []float64, before []spline.Cubic) {
	for i, input := range s.Inputs {
		if input.Delay == nil {
			continue
		}
		if t > h.End {
			h.set(i, h.End, before[i])
		}
		h.set(i, t, spline.Cubic{inputs[i]})
	}
	h.End = t
}

// set lets a curve hold from a time on. A constant that stays needs no knot.
func (h *History) set(input int, t float64, curve spline.Cubic) {
	s := &h.Signals[input]
	if last := len(s.Knots) - 1; last >= 0 && s.Knots[last] == t {
		s.Knots, s.Curves = s.Knots[:last], s.Curves[:last]
	}
	if before, _ := h.piece(input, len(s.Knots)-1); curve != before || curve != (spline.Cubic{curve[0]}) {
		s.Knots, s.Curves = append(s.Knots, t), append(s.Curves, curve)
	}
}

// piece returns the curve from a knot on, and the time of that. Knot -1 stands for all that comes before the first.
func (h *History) piece(input, knot int) (curve spline.Cubic, start float64) {
	if knot < 0 {
		return spline.Cubic{h.First[input]}, 0
	}
	return h.Signals[input].Curves[knot], h.Signals[input].Knots[knot]
}

// KnotAt returns the last knot of an input that has acted by a time, after a delay, or -1.
// One that rounding cannot tell from that time has.
func (h *History) KnotAt(input int, t, delay float64) int {
	const rounding = 0x1p-51
	knots, latest := h.Signals[input].Knots, t-delay+rounding*(math.Abs(t)+math.Abs(delay))
	return sort.Search(len(knots), func(k int) bool { return knots[k] > latest }) - 1
}

// Leaps reports whether an input is discontinuous at a knot.
func (h *History) Leaps(input, knot int) bool {
	const rounding = 1e-12
	before, start := h.piece(input, knot-1)
	after, t := h.piece(input, knot)
	return math.Abs(before.At(t-start)-after[0]) > rounding*(math.Abs(before[0])+math.Abs(after[0]))
}

// Delays evaluates the delays of the inputs. It serves one goroutine.
type Delays struct {
	// All has those of the History that was last given to Update.
	All []Delay

	history *History
	at      Point
	value   [1]float64
}

// Delay is that of one input.
type Delay struct {
	Input int
	Value float64
	// Slopes has its derivatives, as in Pattern.
	Slopes  []float64
	Pattern [][2]int

	evaluator Evaluator
}

// NewDelays returns the delays of the inputs that one of some functions reads. A function may be nil.
func (s *Study) NewDelays(readers ...Function) *Delays {
	d := &Delays{at: Point{X: make([]float64, len(s.States))}}
	for i, input := range s.Inputs {
		if f := input.Delay; f != nil && slices.ContainsFunc(readers, func(r Function) bool { return r != nil && r.ReadsInput(i) }) {
			d.All = append(d.All, Delay{i, 0, make([]float64, len(f.Pattern())), f.Pattern(), f.Evaluator()})
		}
	}
	return d
}

// Bind is that of an Evaluator.
func (d *Delays) Bind(params, scale []float64) {
	for _, delay := range d.All {
		delay.evaluator.Bind(params, scale)
	}
	d.history = nil
}

// Update evaluates the delays for an experiment.
func (d *Delays) Update(h *History) {
	if h == d.history {
		return
	}
	d.history, d.at.Inputs = h, h.First
	for k := range d.All {
		d.All[k].evaluator.Jacobian(d.value[:], d.All[k].Slopes, &d.at)
		d.All[k].Value = d.value[0]
	}
}

// ApplyDelays makes the functions of states and inputs read each delayed input from the History of their Point.
func (s *Study) ApplyDelays() {
	functions := []*Function{&s.Field, &s.Means, &s.Spreads, &s.Diffusion, &s.First}
	for k := range s.Jumps {
		functions = append(functions, &s.Jumps[k].Values, &s.Jumps[k].Condition, &s.Jumps[k].Edges)
	}
	for k := range s.Routes {
		functions = append(functions, &s.Routes[k].Terms)
	}
	for _, f := range functions {
		if delays := s.NewDelays(*f).All; len(delays) > 0 {
			*f = s.delay(*f, delays)
		}
	}
}

// delayed is a function of delayed inputs. By the chain rule, an output f has the derivative −∂f/∂u·u′ by the delay of u.
type delayed struct {
	// Function is the plain one, with the parameters of the delays in its pattern.
	Function
	study *Study
	plain Function
	// byInput has an output for each link: ∂f/∂u. It is nil for Go code, which takes differences.
	byInput Function
	links   []link
}

// link joins an output to a delay. Places has, for each of the delay's slopes, its entry in the function's pattern.
type link struct {
	output, delay int
	places        []int
}

func (s *Study) delay(plain Function, delays []Delay) Function {
	f := &delayed{study: s, plain: plain}
	var entries [][2]int
	var slopes []expr.Node
	known, isSymbolic := plain.(*symbolic)
	for output := range plain.Outputs() {
		var read [][2]int
		var byRead []expr.Node
		if isSymbolic {
			read, byRead = known.graph.Jacobian(known.roots[output:][:1], expr.Input, 0)
		}
		for k, delay := range delays {
			if isSymbolic && !slices.Contains(known.graph.Variables(known.roots[output:][:1], expr.Input), delay.Input) {
				continue
			}
			// An input that acts only through a comparison has no slope, but its delay moves a switch.
			f.links, slopes = append(f.links, link{output: output, delay: k}), append(slopes, expr.Zero)
			if at := slices.Index(read, [2]int{0, delay.Input}); at >= 0 {
				slopes[len(slopes)-1] = byRead[at]
			}
			for _, entry := range delay.Pattern {
				entries = append(entries, [2]int{output, entry[1]})
			}
		}
	}
	if f.Function = Widen(plain, entries); isSymbolic {
		f.byInput = compile(known.graph, slopes, nil, nil)
	}
	for k := range f.links {
		l := &f.links[k]
		for _, entry := range delays[l.delay].Pattern {
			place, _ := slices.BinarySearchFunc(f.Pattern(), [2]int{l.output, entry[1]}, rowOrder)
			l.places = append(l.places, place)
		}
	}
	return f
}

// Switches is also true where a comparison may read a delayed input, as its times are not found in advance.
func (f *delayed) Switches() bool {
	known, isSymbolic := f.plain.(*symbolic)
	return f.plain.Switches() || isSymbolic && slices.ContainsFunc(known.timed, func(t *expr.Timed) bool {
		return slices.ContainsFunc(t.Inputs(), func(i int) bool { return f.study.Inputs[i].Delay != nil && !f.study.Inputs[i].Held })
	})
}

func (f *delayed) Evaluator() Evaluator {
	e := &delayedEvaluator{f: f, inner: f.Function.Evaluator(), delays: f.study.NewDelays(f.plain)}
	e.rates, e.byInputs = make([]float64, len(e.delays.All)), make([]float64, len(f.links))
	if f.byInput != nil {
		e.byInput = f.byInput.Evaluator()
	} else {
		e.above, e.below = make([]float64, f.Outputs()), make([]float64, f.Outputs())
	}
	return e
}

type delayedEvaluator struct {
	f              *delayed
	inner, byInput Evaluator
	delays         *Delays
	at             Point
	// rates has u′ for each delay, and byInputs has ∂f/∂u for each link.
	inputs, rates, byInputs, above, below []float64
}

func (e *delayedEvaluator) Bind(params, scale []float64) {
	e.inner.Bind(params, scale)
	if e.delays.Bind(params, scale); e.byInput != nil {
		e.byInput.Bind(params, scale)
	}
}

// locate returns a point with the delayed inputs in place. Without a History the inputs count as constant.
func (e *delayedEvaluator) locate(at *Point) *Point {
	if at.History == nil {
		return at
	}
	e.delays.Update(at.History)
	e.inputs = append(e.inputs[:0], at.Inputs...)
	for k := range e.delays.All {
		d := &e.delays.All[k]
		curve, start := at.History.piece(d.Input, at.History.KnotAt(d.Input, at.Side, d.Value))
		since := at.T - start - d.Value
		e.inputs[d.Input], e.rates[k] = curve.At(since), curve.Slope(since)
	}
	e.at = *at
	e.at.Inputs = e.inputs
	return &e.at
}

func (e *delayedEvaluator) Eval(dst []float64, at *Point) { e.inner.Eval(dst, e.locate(at)) }

func (e *delayedEvaluator) Jacobian(dst, entries []float64, at *Point) {
	at = e.locate(at)
	if e.inner.Jacobian(dst, entries, at); at.History == nil {
		return
	}
	if e.byInput != nil {
		e.byInput.Eval(e.byInputs, at)
	} else {
		e.difference(at)
	}
	for k, l := range e.f.links {
		for j, place := range l.places {
			if rate := e.rates[l.delay]; rate != 0 {
				entries[place] -= e.byInputs[k] * rate * e.delays.All[l.delay].Slopes[j]
			}
		}
	}
}

// difference sets the derivatives by the inputs from central differences.
func (e *delayedEvaluator) difference(at *Point) {
	const share = 6e-6
	for k, d := range e.delays.All {
		value := at.Inputs[d.Input]
		step := share * max(math.Abs(value), share*math.Abs(e.rates[k]*d.Value), math.SmallestNonzeroFloat32)
		at.Inputs[d.Input] = value + step
		e.inner.Eval(e.above, at)
		at.Inputs[d.Input] = value - step
		e.inner.Eval(e.below, at)
		at.Inputs[d.Input] = value
		for j, l := range e.f.links {
			if l.delay == k {
				e.byInputs[j] = (e.above[l.output] - e.below[l.output]) / (2 * step)
			}
		}
	}
}
