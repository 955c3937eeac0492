// Package bvpbench times the general solver on problems with known answers, beside
// SciPy's solve_bvp.
package bvpbench

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os/exec"
	"time"

	"github.com/assim/assim/bvp"
	"github.com/assim/assim/collocation"
	"github.com/assim/assim/internal/fixture/bvpset"
)

// Row is the outcome on one problem. Times are the best of several solves, and errors
// the largest in y. The peer's figures are NaN if it did not run or did not succeed.
type Row struct {
	// Problem is the number and the parameter, as in "6/0.0001".
	Problem                string
	Seconds, Error         float64
	PeerSeconds, PeerError float64
}

// Run solves the set. If script is not empty, it is the path of bvp_set.py, which is
// run with the given Python.
func Run(ctx context.Context, python, script string) ([]Row, error) {
	peer, err := runPeer(ctx, python, script)
	if err != nil {
		return nil, err
	}
	var rows []Row
	for _, c := range bvpset.Timed() {
		row := Row{Problem: c.Name(), Seconds: math.Inf(1), PeerSeconds: math.NaN(), PeerError: math.NaN()}
		problem, guess := bvp.Problem{Dim: 2, Field: c.Field, Boundary: c.Boundary}, bvp.Guess{Mesh: c.Mesh()}
		var solution *collocation.Solution
		const rounds = 3 // as many as the peer has
		for range rounds {
			start := time.Now()
			if solution, err = collocation.Solve(ctx, problem, guess, &collocation.Settings{Tolerance: bvpset.Tolerance}); err != nil {
				return nil, fmt.Errorf("problem %s: %w", row.Problem, err)
			}
			row.Seconds = min(row.Seconds, time.Since(start).Seconds())
		}
		row.Error = c.MaxError(solution.At)
		if result := peer[row.Problem]; result.Solved {
			row.PeerSeconds, row.PeerError = result.Seconds, result.Error
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// peerResult is a line of the script's output.
type peerResult struct {
	Problem           int
	E, Error, Seconds float64
	Solved            bool
}

func runPeer(ctx context.Context, python, script string) (map[string]peerResult, error) {
	results := map[string]peerResult{}
	if script == "" {
		return results, nil
	}
	var complaints bytes.Buffer
	command := exec.CommandContext(ctx, python, script)
	command.Stderr = &complaints
	output, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("running %s: %w\n%s", script, err, &complaints)
	}
	for line := range bytes.Lines(output) {
		// Where it fails, the script may print an error that JSON cannot hold.
		if bytes.Contains(line, []byte(`"solved": false`)) {
			continue
		}
		var result peerResult
		if err := json.Unmarshal(line, &result); err != nil {
			return nil, fmt.Errorf("reading the output of %s: %w", script, err)
		}
		results[bvpset.Case{Number: result.Problem, Epsilon: result.E}.Name()] = result
	}
	return results, nil
}
