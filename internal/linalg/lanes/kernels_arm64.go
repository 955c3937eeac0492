//go:build !purego

package lanes

// runVectors is the kernel for NEON. Its vectors are pairs of registers.
//
//go:noescape
func runVectors(code []word, windows *[spaces]window, vectors int)

var runAVX512 kernel
