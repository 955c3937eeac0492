package main

import (
	"bytes"
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"testing"

	"github.com/assim/assim/examples/internal/twin"
	"github.com/assim/assim/internal/fixture/testcase"
)

func TestEachTaskDoesItsWork(t *testing.T) {
	b := &bench{folder: t.TempDir()}
	search, err := b.randomCase(t.Context(), 8, 800)
	testcase.Check(t, err)
	for _, solver := range []string{"", "krylov", "collocation"} {
		search.Solver, search.FieldOnly = solver, solver == ""
		description, err := json.Marshal(search)
		testcase.Check(t, err)
		var out bytes.Buffer
		var got timing
		testcase.Check(t, serve(t.Context(), string(description), &out))
		testcase.Check(t, json.Unmarshal(out.Bytes(), &got))
		// The best weight for white model noise of intensity 0.5.
		if want := math.Log(0.5 / twin.Spacing); math.Abs(got.Logit-want) > 1 || got.Fits == 0 {
			t.Errorf("%q: got %+v, want a logit near %g", solver, got, want)
		}
	}
	if _, err := (task{Dim: 5}).run(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestThePeersAreBuiltIn(t *testing.T) {
	b := &bench{folder: t.TempDir(), python: "given"}
	testcase.Check(t, b.findPeers(t.Context()))
	for _, name := range []string{"peer.py", "reference.py", "bvp_set.py", "lapack_floor.c"} {
		_, err := os.Stat(filepath.Join(b.peers, name))
		testcase.Check(t, err)
	}
}
