package study

import "sync"

// lazy is a Function that is built when it is first needed.
type lazy struct {
	outputs int
	built   func() Function
}

// Lazy puts off building a Function, as a dense pattern takes the square of the state's size.
func Lazy(outputs int, build func() Function) Function { return lazy{outputs, sync.OnceValue(build)} }

func (f lazy) Outputs() int              { return f.outputs }
func (f lazy) Pattern() [][2]int         { return f.built().Pattern() }
func (f lazy) ReadsInput(input int) bool { return f.built().ReadsInput(input) }
func (f lazy) Switches() bool            { return f.built().Switches() }
func (f lazy) Evaluator() Evaluator      { return f.built().Evaluator() }
