//go:build !amd64 || purego

package dense

// Without the assembly nothing reaches the functions below. They let the
// callers compile.
var useAVX = false

const noAssembly = "dense: this build has no assembly"

func axpyAVX(float64, *float64, *float64, int) { panic(noAssembly) }

func dotAVX(*float64, *float64, int) float64 { panic(noAssembly) }

func addRowProductsAVX(*float64, float64, *float64, int, int, int, int, *float64, *int64) {
	panic(noAssembly)
}

func addColumnProductsAVX(*float64, float64, *float64, int, int, int, int, *float64, *int64) {
	panic(noAssembly)
}

func stripAVX(int, int, int, float64, *float64, int, int, *float64, int, int, float64, *float64, int, *int64) {
	panic(noAssembly)
}

func transposeAVX(*float64, int, *float64, int, int, int) { panic(noAssembly) }

func sumProductsAVX(*float64, *int32, int) { panic(noAssembly) }

func runAVX(*int32, *float64, int, *float64, *float64, int, *float64) int { panic(noAssembly) }
