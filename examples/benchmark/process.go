package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// peakMegabytes returns the most memory that a running process has held. Only Linux
// tells; elsewhere it is zero.
func peakMegabytes(pid int) (megabytes float64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if _, rest, ok := strings.Cut(string(status), "VmHWM:"); ok {
		_, _ = fmt.Sscan(rest, &megabytes)
	}
	return megabytes * 1024 / 1e6
}

// output runs a command, and returns what it printed and its peak memory.
func output(command *exec.Cmd) (text []byte, megabytes float64, err error) {
	var out bytes.Buffer
	command.Stdout, command.Stderr = &out, os.Stderr
	if err := command.Start(); err != nil {
		return nil, 0, err
	}
	done := make(chan error)
	go func() { done <- command.Wait() }()
	for {
		select {
		case err := <-done:
			return out.Bytes(), megabytes, err
		case <-time.After(100 * time.Millisecond):
			megabytes = max(megabytes, peakMegabytes(command.Process.Pid))
		}
	}
}

// environment is that of a timed process.
func (b *bench) environment() []string {
	if b.cpu {
		return append(os.Environ(), "GOMAXPROCS=1", "OPENBLAS_NUM_THREADS=1")
	}
	return os.Environ()
}

// time returns a task's least time and greatest memory over the repeats.
func (b *bench) time(ctx context.Context, t task) (best timing, err error) {
	// Longer runs average the machine's noise by themselves.
	const long = 40
	self, err := os.Executable()
	if err != nil {
		return best, err
	}
	t.CPU = b.cpu
	description, err := json.Marshal(t)
	for run := 0; err == nil && (run == 0 || run < b.repeats && best.Seconds < long); run++ {
		command := exec.CommandContext(ctx, self, "-task", string(description))
		command.Env = b.environment()
		if t.Without != "" {
			command.Env = append(command.Env, "GODEBUG="+t.Without)
		}
		var text []byte
		var next timing
		if text, _, err = output(command); err == nil {
			err = json.Unmarshal(text, &next)
		}
		if run > 0 {
			next.Seconds, next.Megabytes = min(next.Seconds, best.Seconds), max(next.Megabytes, best.Megabytes)
		}
		best = next
	}
	return best, err
}

// floor returns OpenBLAS's time for the block algebra, or NaN without peers.
func (b *bench) floor(ctx context.Context, dim int) (float64, error) {
	if b.peers == "" {
		return math.NaN(), nil
	}
	program := filepath.Join(b.folder, "lapack_floor")
	if _, err := os.Stat(program); err != nil {
		build := exec.CommandContext(ctx, "cc", "-O2", filepath.Join(b.peers, "lapack_floor.c"), "-lopenblas", "-o", program)
		if _, _, err := output(build); err != nil {
			return 0, fmt.Errorf("building lapack_floor.c: %w; install a C compiler and OpenBLAS, or give -alone", err)
		}
	}
	var seconds map[string]float64
	text, _, err := output(exec.CommandContext(ctx, program, strconv.Itoa(dim), strconv.Itoa(blocks)))
	if err == nil {
		err = json.Unmarshal(text, &seconds)
	}
	return seconds["factor_seconds"] + seconds["inverse_seconds"], err
}

// peer runs peer.py once on a task's file. Without peers the time is NaN.
func (b *bench) peer(ctx context.Context, name string, t task, flags ...string) (result timing, err error) {
	if b.peers == "" {
		return timing{Seconds: math.NaN()}, nil
	}
	args := []string{filepath.Join(b.peers, "peer.py"), name, t.File}
	args = append(args, "--dim", strconv.Itoa(t.Dim), "--noise-var", fmt.Sprint(t.Variance))
	if b.cpu {
		args = append(args, "--cpu")
	}
	command := exec.CommandContext(ctx, b.python, append(args, flags...)...)
	command.Env = b.environment()
	text, megabytes, err := output(command)
	if err != nil {
		return result, fmt.Errorf("running peer.py with %s: %w", b.python, err)
	}
	result.Megabytes = megabytes
	return result, json.Unmarshal(text, &result)
}
