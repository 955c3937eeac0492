package tridiag

// Matrix is a symmetric block tridiagonal matrix with Blocks diagonal blocks of
// size Dim. All diagonal blocks share one pattern, and so do all links.
type Matrix struct {
	Blocks, Dim int
	// DiagonalPattern lists the stored entries (i, j) of a diagonal block, each
	// once and with i ≤ j. It holds every (i, i).
	DiagonalPattern [][2]int
	// LinkPattern lists the stored entries (i, j) of the block that has its rows
	// in block k and its columns in block k+1, each once. Solving is fastest if they
	// are in the order of banded.Compare.
	LinkPattern [][2]int
	// Diagonal and Link hold the entries block after block, in pattern order.
	Diagonal, Link []float64
}
