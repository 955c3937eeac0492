package memory

import (
	"errors"
	"testing"
	"testing/fstest"

	"github.com/assim/assim/internal/base/fault"
)

func TestLimitIsTheLeastOfMachineAndCgroups(t *testing.T) {
	const machine = "MemTotal:  1000 kB\nMemFree: 3 kB\n"
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"unknown system": {nil, assumed},
		"machine":        {map[string]string{"proc/meminfo": machine, "proc/self/cgroup": "0::/\n"}, 1024000},
		"ancestor": {map[string]string{
			"proc/meminfo": machine, "proc/self/cgroup": "0::/a/b\n",
			"sys/fs/cgroup/a/b/memory.max": "max\n", "sys/fs/cgroup/a/memory.max": "5000\n",
		}, 5000},
		"version 1": {map[string]string{
			"proc/meminfo": machine, "proc/self/cgroup": "3:cpu:/x\n2:memory:/job\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "7000\n",
		}, 7000},
	} {
		root := fstest.MapFS{}
		for file, text := range c.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := limit(root); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestAdmitRefusesMoreThanTheBudget(t *testing.T) {
	if err := Admit(float64(Budget()), "this", "that"); err != nil {
		t.Error(err)
	}
	if err := Admit(2*float64(Budget()), "this", "that"); !errors.Is(err, fault.ErrLimit) {
		t.Errorf("got %v", err)
	}
}
