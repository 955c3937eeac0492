// Package fault holds the kinds of error that every package returns. The root
// package exports them.
package fault

import (
	"errors"
	"fmt"
)

// The kinds of failure; the root package documents each.
var (
	ErrInput           = errors.New("invalid input")
	ErrNonFinite       = errors.New("non-finite value")
	ErrNoConvergence   = errors.New("no convergence")
	ErrSingular        = errors.New("singular system")
	ErrLimit           = errors.New("limit exceeded")
	ErrUnsupported     = errors.New("unsupported combination")
	ErrNotSynchronized = errors.New("not synchronised")
)

// New returns an error of the given kind that reads "kind: message". The
// message names the cause and what to change.
func New(kind error, format string, args ...any) error {
	return fmt.Errorf("%w: %w", kind, fmt.Errorf(format, args...))
}

// Input is New with ErrInput.
func Input(format string, args ...any) error { return New(ErrInput, format, args...) }
