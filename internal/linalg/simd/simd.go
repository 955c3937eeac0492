// Package simd chooses the vector instructions that the kernels use.
//
// The choice is the widest set that the processor has, unless the build tag purego is
// set. GODEBUG narrows it: cpu.avx512f=off, cpu.avx2=off or cpu.asimd=off.
package simd

import (
	"runtime"

	"golang.org/x/sys/cpu"
)

// Set is an instruction set for which there are kernels.
type Set int

// The sets. AVX2 includes FMA, and a processor with AVX512 also runs AVX2.
const (
	Portable Set = iota
	NEON
	AVX2
	AVX512
)

func (s Set) String() string { return [...]string{"portable", "NEON", "AVX2", "AVX-512"}[s] }

// These are constants, so that a build drops the branches that it cannot take.
const (
	amd64 = assembly && runtime.GOARCH == "amd64"
	arm64 = assembly && runtime.GOARCH == "arm64"
)

// Available lists the sets that this build can run on this processor, narrowest first.
func Available() []Set {
	sets := []Set{Portable}
	if arm64 && cpu.ARM64.HasASIMD {
		sets = append(sets, NEON)
	}
	if amd64 && cpu.X86.HasAVX2 && cpu.X86.HasFMA {
		sets = append(sets, AVX2)
		if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL {
			sets = append(sets, AVX512)
		}
	}
	return sets
}

var active = Available()[len(Available())-1]

// Active returns the set in use.
func Active() Set { return active }

// UseVectors reports whether any assembly is in use.
func UseVectors() bool { return (amd64 || arm64) && active != Portable }

// UseNEON reports whether the NEON kernels are in use.
func UseNEON() bool { return arm64 && active == NEON }

// UseAVX2 reports whether the AVX2 kernels are in use, alone or beside those for AVX-512.
func UseAVX2() bool { return amd64 && active >= AVX2 }

// UseAVX512 reports whether the AVX-512 kernels are in use.
func UseAVX512() bool { return amd64 && active == AVX512 }

// Each runs a test once with each available set, the portable one first. No kernel may
// run elsewhere meanwhile, and what is planned under one set must not run under another.
func Each(test func(Set)) {
	defer func(old Set) { active = old }(active)
	for _, active = range Available() {
		test(active)
	}
}
