package dense

import (
	"unsafe"

	"github.com/assim/assim/internal/linalg/simd"
)

// Ahead is data that a kernel draws into the cache while it runs, on amd64. Any part may be
// nil. The processor by itself starts only after several misses in each page, and stops
// while a kernel works on what it has.
type Ahead [3][]float64

// stream is a part of an Ahead. At each of its steps a kernel fetches a little at the
// address, and adds the pace to it. Nothing is read there, so it need not be a pointer.
type stream struct{ address, pace uintptr }

func newStream(data []float64, steps int) stream {
	if len(data) == 0 {
		return stream{address: uintptr(unsafe.Pointer(&constants))}
	}
	return stream{uintptr(unsafe.Pointer(&data[0])), uintptr(uint32(8*len(data)) / uint32(max(1, steps)))}
}

func (a *Ahead) streams(steps int) [len(Ahead{})]stream {
	return [...]stream{newStream(a[0], steps), newStream(a[1], steps), newStream(a[2], steps)}
}

// Prefetch starts to draw x into the cache, on amd64. Beyond a few thousand bytes the
// processor drops the requests.
func Prefetch(x []float64) {
	if simd.UseAVX2() && len(x) > 0 {
		fetchAVX(&x[0], (len(x)+cacheLine-1)/cacheLine)
	}
}
