// Package memory says how much a fit may allocate. The runtime ends the program when an
// allocation fails, so large work estimates its need first and asks here.
package memory

import (
	"io/fs"
	"math"
	"os"
	"path"
	"runtime/debug"
	"strconv"
	"strings"
	"sync"

	"github.com/assim/assim/internal/base/fault"
)

// assumed stands for the memory of a system that does not tell.
const assumed = 32 << 30

var installed = sync.OnceValue(func() int64 { return limit(os.DirFS("/")) })

// Budget returns the bytes that a fit may hold: half of what the machine, its cgroup and GOMEMLIMIT allow, since the
// collector lets the heap double. It ignores what is free just now, so that a study meets the same engine on every run.
func Budget() int64 { return min(installed(), debug.SetMemoryLimit(-1), math.MaxInt) / 2 }

// Admit returns fault.ErrLimit if some work needs more than the budget.
func Admit(bytes float64, work, advice string) error {
	const gigabyte = 1e9
	if budget := float64(Budget()); !(bytes <= budget) {
		return fault.New(fault.ErrLimit, "%s needs about %.3g GB of memory, but this machine can spare %.3g GB; %s",
			work, bytes/gigabyte, budget/gigabyte, advice)
	}
	return nil
}

// limit reads Linux's files under a root. A cgroup is bound by the limits of its ancestors too.
func limit(root fs.FS) int64 {
	read := func(name string) string {
		text, _ := fs.ReadFile(root, name) // a file that is absent sets no limit
		return string(text)
	}
	least := int64(assumed)
	if fields := strings.Fields(read("proc/meminfo")); len(fields) > 1 && fields[0] == "MemTotal:" {
		if kilobytes, err := strconv.ParseInt(fields[1], 10, 64); err == nil {
			least = kilobytes << 10
		}
	}
	for line := range strings.Lines(read("proc/self/cgroup")) {
		fields := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(fields) < 3 || fields[1] != "" && fields[1] != "memory" {
			continue
		}
		file := "memory.max"
		if fields[1] == "memory" {
			file = "memory.limit_in_bytes" // version 1
		}
		for group, above := path.Clean("/"+fields[2]), ""; group != above; above, group = group, path.Dir(group) {
			text := read(path.Join("sys/fs/cgroup", fields[1], group, file))
			if bytes, err := strconv.ParseInt(strings.TrimSpace(text), 10, 64); err == nil {
				least = min(least, bytes)
			}
		}
	}
	return least
}
