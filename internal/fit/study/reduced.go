package study

import (
	"slices"
	"sync"

	"github.com/assim/assim/internal/calculus/expr"
)

// Reduced is the field as it is in some experiments: without the terms that their inputs switch off, the states that
// stay zero, and the derivatives by pinned parameters. It never changes.
type Reduced struct {
	Field, Breaks Function
	// States lists the study's states that it has.
	States []int
}

// reductions has the Reduced forms of a field that have been asked for, by their keys. One is nil if it would be no simpler.
type reductions struct {
	source *expr.Extract
	mutex  sync.Mutex
	made   map[string]*Reduced
}

// Reducer finds the Reduced field of each experiment. It serves one goroutine.
type Reducer struct {
	*Study
	field *symbolic
	// pinned marks the parameters that are so, and all marks every one.
	pinned, all []bool
	known       map[string]*Reduced
	key         []byte
	work        []float64
}

// Reducer returns nil unless the states follow a field of expressions and nothing else.
func (s *Study) Reducer() *Reducer {
	field, isSymbolic := s.Field.(*symbolic)
	if !isSymbolic || field.reductions == nil || s.HasJumps() || s.HasDelays() {
		return nil
	}
	r := &Reducer{Study: s, field: field, known: map[string]*Reduced{}}
	for _, param := range s.Params {
		r.pinned, r.all = append(r.pinned, param.Pinned), append(r.all, true)
	}
	return r
}

// For returns the field of an experiment, given its inputs and which states start at zero whatever the unknowns are.
// It returns nil if that is the study's own. The field need have no derivatives by parameters unless they are wanted.
func (r *Reducer) For(inputs []float64, zero []bool, byParams bool) *Reduced {
	// With fewer parameters their derivatives cost too little to repay another program.
	const manyParams = 8
	pinned, plain := r.pinned, !byParams && len(r.all) >= manyParams
	if plain {
		pinned = r.all
	}
	r.key, r.work = r.field.reductions.source.Case(r.key[:0], inputs, r.work)
	settings := len(r.key)
	r.key = appendMarks(appendMarks(r.key, zero...), plain)
	reduced, found := r.known[string(r.key)]
	if !found {
		reduced = r.share(r.key[:settings], slices.Clone(zero), pinned)
		r.known[string(r.key)] = reduced
	}
	return reduced
}

func appendMarks(key []byte, marks ...bool) []byte {
	for _, marked := range marks {
		if key = append(key, 0); marked {
			key[len(key)-1] = 1
		}
	}
	return key
}

// share returns the reduction that all goroutines use, and makes it if need be.
func (r *Reducer) share(settings []byte, zero, pinned []bool) *Reduced {
	all, key := r.field.reductions, string(appendMarks(slices.Clone(settings), slices.Concat(zero, pinned)...))
	all.mutex.Lock()
	defer all.mutex.Unlock()
	reduced, found := all.made[key]
	if !found {
		reduced = r.reduce(settings, zero, pinned)
		all.made[key] = reduced
	}
	return reduced
}

func (r *Reducer) reduce(settings []byte, absent, pinned []bool) *Reduced {
	source := r.field.reductions.source
	source.Absent(settings, absent)
	if !slices.Contains(absent, false) {
		absent[0] = false // an integrator needs a state
	}
	switchedOff := slices.ContainsFunc(settings, func(setting byte) bool { return setting != 0 })
	if !switchedOff && !slices.Contains(absent, true) && !slices.Contains(pinned, true) {
		return nil
	}
	g, all := source.Simplify(settings, absent)
	g.Pin(pinned)
	reduced, rates := new(Reduced), []expr.Node(nil)
	for i, rate := range all {
		if !absent[i] {
			reduced.States, rates = append(reduced.States, i), append(rates, rate)
		} else if rate != expr.Zero {
			return nil // it is 0/0, which the study's own field reports
		}
	}
	var err error
	if reduced.Field, err = Symbolic(g, rates, len(rates)); err != nil {
		return nil
	}
	if reduced.Breaks, err = Symbolic(g, g.Breaks(rates), len(rates)); err != nil {
		return nil
	}
	return reduced
}

// Autonomous reports whether the field changes with the time only through the inputs, and at its breakpoints.
func (r *Reducer) Autonomous() bool { return !r.field.readsTime }

// Nothing returns a function without outputs.
func Nothing() Function { return compile(expr.NewGraph(), nil, nil, nil) }

// Programs returns those for the outputs, and for the outputs and then the Jacobian's entries, of a function that has a Reducer.
func Programs(f Function) (values, slopes *expr.Program) {
	return f.(*symbolic).values, f.(*symbolic).slopes
}
