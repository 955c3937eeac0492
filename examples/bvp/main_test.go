package main

import (
	"strings"
	"testing"
)

// The known energies are 1.0603620905 and 3.7996730298.
func TestEnergies(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), &out); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"even: E = 1.0603621,", "odd: E = 3.7996730,"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("%q is missing from\n%s", want, &out)
		}
	}
}
