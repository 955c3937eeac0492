package main

import (
	"bytes"
	"context"
	"embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

//go:embed peer
var sources embed.FS

// buildPeers returns CVODES with either corrector, and with and without error control on the sensitivities.
func buildPeers(ctx context.Context, folder string) ([]solver, error) {
	if err := os.CopyFS(folder, sources); err != nil {
		return nil, err
	}
	program := filepath.Join(folder, "cvodes")
	build := exec.CommandContext(ctx, "cc", "-O2", filepath.Join(folder, "peer", "cvodes.c"), "-o", program,
		"-lsundials_cvodes", "-lsundials_nvecserial", "-lm")
	if text, err := build.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("building the peer: %w\n%s", err, text)
	}
	var solvers []solver
	for staggered, corrector := range []string{"simultaneous", "staggered"} {
		for controlled, control := range []string{"partial", "full"} {
			p := peer{program, staggered, controlled}
			run := func(j job, tolerance float64) ([]float64, float64, error) { return p.run(ctx, j, tolerance) }
			solvers = append(solvers, solver{"CVODES " + corrector + " " + control, run})
		}
	}
	return solvers, nil
}

// peer is the C program with its options, each 0 or 1.
type peer struct {
	program               string
	staggered, controlled int
}

func (p peer) run(ctx context.Context, j job, tolerance float64) (result []float64, seconds float64, err error) {
	var places []float64
	for i, columns := range j.Columns {
		for _, column := range columns {
			places = append(places, float64(i*(len(j.Start)+len(j.Params))+column))
		}
	}
	var input bytes.Buffer
	fmt.Fprintln(&input, j.index, min(1, j.stateColumns()), p.staggered, p.controlled, j.repeats, tolerance)
	for _, list := range [][]float64{j.Start, j.Params, j.Times, j.Floor, places} {
		fmt.Fprintln(&input, len(list), strings.Trim(fmt.Sprint(list), "[]"))
	}
	command := exec.CommandContext(ctx, p.program)
	command.Stdin = &input
	text, err := command.Output()
	if err != nil {
		return nil, 0, fmt.Errorf("running the peer: %w", err)
	}
	for _, word := range strings.Fields(string(text)) {
		v, err := strconv.ParseFloat(word, 64)
		if err != nil {
			return nil, 0, fmt.Errorf("reading the peer's output: %w", err)
		}
		result = append(result, v)
	}
	return result[1:], result[0], nil
}
