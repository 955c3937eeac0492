package model

import "sync"

// scratch holds *[]float64. It lets a model that is a plain value hand a slice to
// the user's function without allocating, from any goroutine.
var scratch = sync.Pool{New: func() any { return new([]float64) }}

// borrow returns n values of any content, to be put back in scratch.
func borrow(n int) *[]float64 {
	s := scratch.Get().(*[]float64)
	if cap(*s) < n {
		// A whole cache line, so that two cores do not write to the same one.
		*s = make([]float64, max(n, 8))
	}
	*s = (*s)[:n]
	return s
}
