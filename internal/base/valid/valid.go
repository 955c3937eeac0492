// Package valid holds the tests of single values that every check of input needs.
package valid

import (
	"math"
	"reflect"

	"gonum.org/v1/gonum/mat"
)

// Finite reports whether v is neither NaN nor infinite. It compares, because a test by
// subtraction fails where the compiler fuses that with the product that made v.
func Finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// NotFinite is the opposite of Finite, for the searches of package slices.
func NotFinite(v float64) bool { return !Finite(v) }

// Nil reports whether an interface is nil, or holds a nil pointer or function. So is the transpose of a nil matrix.
func Nil(value any) bool {
	v := reflect.ValueOf(value)
	if !v.IsValid() || (v.Kind() == reflect.Pointer || v.Kind() == reflect.Func) && v.IsNil() {
		return true
	}
	transpose, ok := value.(mat.Untransposer)
	return ok && Nil(transpose.Untranspose())
}
