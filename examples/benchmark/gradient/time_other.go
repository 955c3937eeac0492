//go:build !unix

package main

import "time"

var started = time.Now()

// processorSeconds falls back on the clock.
func processorSeconds() float64 { return time.Since(started).Seconds() }
