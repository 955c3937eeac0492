// Package valid holds the tests of single values that every check of input needs.
package valid

import (
	"math"
	"reflect"
)

// Finite reports whether v is neither NaN nor infinite. It compares, because a test by
// subtraction fails where the compiler fuses that with the product that made v.
func Finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// NotFinite is the opposite of Finite, for the searches of package slices.
func NotFinite(v float64) bool { return !Finite(v) }

// Nil reports whether an interface is nil, or holds a nil pointer or function.
func Nil(value any) bool {
	v := reflect.ValueOf(value)
	return !v.IsValid() || (v.Kind() == reflect.Pointer || v.Kind() == reflect.Func) && v.IsNil()
}
