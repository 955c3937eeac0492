// Package pages allocates long vectors on large pages of memory, where the system offers
// them on request. Faults on fresh small pages take a tenth to a fifth of a whole search,
// and a pass over a long vector misses in the address cache at every one.
package pages

// large is the size in bytes of a large page on amd64, and on arm64 with the usual small ones.
const large = 2 << 20

// Floats returns n zeros.
func Floats(n int) []float64 {
	values := make([]float64, n)
	if 8*n >= large/2 {
		advise(values)
	}
	return values
}
