//go:build !amd64 || purego

package dense

// Without the assembly nothing reaches the functions below. They let the
// callers compile.

func axpyAVX(float64, *float64, *float64, int) { panic(noAssembly) }

func rowSumsAVX(*float64, *float64, int, int, int, *int32, int, *int32, *float64, *float64, int, float64) {
	panic(noAssembly)
}

func dotAVX(*float64, *float64, int) float64 { panic(noAssembly) }

func addRowProductsAVX(*float64, float64, *float64, int, int, int, int, *float64, *int64, uintptr, uintptr) {
	panic(noAssembly)
}

func addColumnProductsAVX(*float64, float64, *float64, int, int, int, int, *float64, *int64, uintptr, uintptr) {
	panic(noAssembly)
}

func stripAVX(int, int, int, float64, *float64, int, int, *float64, int, int, float64, *float64, int, *int64) {
	panic(noAssembly)
}

func transposeAVX(*float64, int, *float64, int, int, int) { panic(noAssembly) }

func sumProductsAVX(*float64, *int32, int, *uintptr) { panic(noAssembly) }

func runAVX(*int32, *float64, int, *float64, *uintptr, *float64) int { panic(noAssembly) }

func transposeAVX512(*float64, int, *float64, int, int, int) { panic(noAssembly) }

func sumProductsAVX512(*float64, *int32, int, *uintptr) { panic(noAssembly) }

func runAVX512(*int32, *float64, int, *float64, *uintptr, *float64) int { panic(noAssembly) }

func fetchAVX(*float64, int) { panic(noAssembly) }
