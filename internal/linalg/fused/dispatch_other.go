//go:build !amd64 || purego

package fused

// Without the assembly nothing reaches the functions below. They let the
// callers compile.

const noAssembly = "fused: this build has no assembly"

func midpointAVX(_, _, _, _, _ []float64, _ float64) { panic(noAssembly) }

func defectAVX(_, _, _, _, _, _, _ []float64, _ float64) { panic(noAssembly) }

func scatterAVX(_, _, _, _, _, _, _ []float64, _, _ float64) { panic(noAssembly) }

func gatherAVX(_, _, _, _, _ []float64, _ float64) float64 { panic(noAssembly) }

func eliminateAVX(_, _, _, _, _, _, _, _ []float64, _, _ float64) float64 { panic(noAssembly) }

func substituteAVX(_, _, _, _, _, _, _ []float64, _ float64) float64 { panic(noAssembly) }

func pivotAVX(_, _, _, _, _, _, _ []float64, _ float64) { panic(noAssembly) }

func advanceAVX(_, _, _ []float64, _, _ float64) { panic(noAssembly) }

func addProductAVX(_, _, _ []float64, _ float64) { panic(noAssembly) }

func addFourProductsAVX(_, _, _, _, _, _, _, _, _ []float64) { panic(noAssembly) }

func combineAVX(_, _, _, _ []float64, _, _, _ float64) { panic(noAssembly) }

func addTwoAVX(_, _, _, _ []float64, _, _ float64) float64 { panic(noAssembly) }

func addToTwoAVX(_, _, _ []float64, _, _ float64) { panic(noAssembly) }

func multiplyAVX(_, _, _ []float64) { panic(noAssembly) }

func midpointsAVX(_, _, _, _, _, _ []float64) { panic(noAssembly) }

func defectsAVX(_, _, _, _, _, _, _, _ []float64) float64 { panic(noAssembly) }

func scatterEndsAVX(_, _, _, _, _ []float64) { panic(noAssembly) }

func scatterStartsAVX(_, _, _, _, _ []float64) { panic(noAssembly) }

func pullAVX(_, _, _, _ []float64, _ float64) float64 { panic(noAssembly) }

func ringTangentAVX(_, _, _, _, _, _, _, _ []float64, _, _ float64) { panic(noAssembly) }

func ringAdjointAVX(_, _, _, _, _, _, _, _, _ []float64, _, _ float64) { panic(noAssembly) }
