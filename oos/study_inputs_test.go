package oos

import (
	"errors"
	"strings"
	"testing"

	"github.com/assim/assim/internal/base/fault"
)

func TestRowsThatDisagreeOnAnInput(t *testing.T) {
	const held, straight, start = "x' = u - x\ninput u held", "x' = u - x\ninput u", "x' = -x\nx(0) = u\ninput u"
	for _, c := range []struct{ source, rows, lost string }{
		{held, "0,0,1 1,100, 1,0,2 2,0,3", "100"},
		{held, "0,100,1 1,0, 1,100,2 2,0,3", "0"},
		{held, "0,100, 0,0,1 1,0,2", "100"},
		{start, "0,0,1 0,300, 1,0,2", "300"},
		// Jumps, and rows that lose nothing.
		{held, "0,0,1 1,0,2 1,100, 2,100,3", ""},
		{held, "0,0,1 1,100, 1,,2 2,0,3", ""},
		{held, "0,0, 0,100,1 1,100,2", ""},
		{held, "0,100,1 0,0,1 1,0,2", ""},
		{held, "0,0,1 1,5,2 1,7,2", ""},
		{held + "\nx(-1) = 0", "0,100, 0,0,1 1,0,2", ""},
		{straight, "0,0,1 1,100, 1,0,2 2,0,3", ""},
		{start, "0,300, 0,0,1 1,0,2", ""},
	} {
		_, err := readChecked(c.source, "t,u,x\n"+strings.ReplaceAll(c.rows, " ", "\n"), nil)
		refused := errors.Is(err, fault.ErrInput) && strings.Contains(err.Error(), "so that "+c.lost+" would never act")
		if c.lost == "" && err != nil || c.lost != "" && !refused {
			t.Errorf("%q with %s: got %v, want the lost value %q", c.source, c.rows, err, c.lost)
		}
	}
}
