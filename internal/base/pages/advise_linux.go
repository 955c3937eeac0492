package pages

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// advise asks for every large page that the values touch, so that neighbouring vectors
// share one. The advice changes no content, and a refusal costs only time.
func advise(values []float64) {
	start := uintptr(unsafe.Pointer(&values[0]))
	first, end := start&^(large-1), (start+8*uintptr(len(values))+large-1)&^(large-1)
	_, _, _ = unix.Syscall(unix.SYS_MADVISE, first, end-first, unix.MADV_HUGEPAGE)
}
