//go:build !purego

package lanes

// runVectors is the kernel for AVX2.
//
//go:noescape
func runVectors(code []word, windows *[spaces]window, vectors int)

//go:noescape
func runAVX512(code []word, windows *[spaces]window, vectors int)
