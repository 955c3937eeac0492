// Package opaque lets several public packages share a value without exporting
// it. A public type is defined as a Box, and only this module can look inside.
package opaque

// Box holds a value that users cannot reach.
type Box[T any] struct{ content T }

// Seal returns a new public value of type B that holds content.
func Seal[B ~struct{ content T }, T any](content T) *B { return &B{content} }

// Open returns what box holds: the zero value if box is nil or was never sealed.
func Open[B ~struct{ content T }, T any](box *B) (content T) {
	if box == nil {
		return content
	}
	return Box[T](*box).content
}

func (b Box[T]) inside() T { return b.content }

// Inside returns what a public struct holds in a Box that it embeds under an unexported alias.
func Inside[T any](holder interface{ inside() T }) T { return holder.inside() }
