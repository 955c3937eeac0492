package bvpbench

import (
	"math"
	"testing"
)

func TestRunWithoutThePeer(t *testing.T) {
	rows, err := Run(t.Context(), "", "")
	if err != nil || len(rows) == 0 {
		t.Fatalf("%d rows, error %v", len(rows), err)
	}
	for _, row := range rows {
		if !(row.Error < 1e-6) || !math.IsNaN(row.PeerSeconds) {
			t.Errorf("%+v", row)
		}
	}
}
