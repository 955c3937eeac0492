//go:build !arm64 || purego

package dense

func panelNEON(*panel, int) { panic(noAssembly) }

func transposeNEON(*float64, int, *float64, int, int, int) { panic(noAssembly) }

func sumProductsNEON(*float64, *int32, int) { panic(noAssembly) }

func addFourRowsNEON(*float64, *float64, int, int, *[tile]float64) { panic(noAssembly) }

func fourDotsNEON(*[tile][2]float64, *float64, int, int, *float64) { panic(noAssembly) }
