package dense

import (
	"os"
	"regexp"
	"testing"
)

// When avo runs short of registers it takes those of AVX-512, and the assembler
// accepts many of them without a word.
func TestAssemblyKeepsToAVX2Registers(t *testing.T) {
	for _, file := range []string{"kernels_amd64.s", "../fused/kernels_amd64.s"} {
		source, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		if found := regexp.MustCompile(`\b([XY](1[6-9]|[23]\d)|Z\d+)\b`).Find(source); found != nil {
			t.Errorf("%s uses %s", file, found)
		}
	}
}
