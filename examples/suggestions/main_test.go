package main

import "testing"

func TestTwinLacksItsTermOnlyWhenToldTo(t *testing.T) {
	const source = 5
	for _, lacking := range []bool{true, false} {
		if fault, err := (twin{system: systems[source], seed: 1, lacking: lacking}).try(t.Context()); fault != "" || err != nil {
			t.Errorf("lacking is %v: got %q and %v", lacking, fault, err)
		}
	}
}
