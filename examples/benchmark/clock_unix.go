//go:build unix

package main

import (
	"syscall"
	"time"
)

// processorTime returns the user and system time that this process has taken.
func processorTime() (time.Duration, error) {
	var usage syscall.Rusage
	err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()), err
}
