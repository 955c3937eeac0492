package main

import (
	"strings"
	"testing"
)

func TestWithoutThePeer(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), &out, ""); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"69 from the plain guess, 0 by continuation, 1 unsolved, 0 wrong", "| 35/0.005 | unsolved |"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in\n%s", want, &out)
		}
	}
}
