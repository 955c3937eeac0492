package dense

import (
	"os"
	"regexp"
	"testing"
)

// When avo runs short of registers it takes those of AVX-512, and the assembler
// accepts many of them without a word.
func TestAssemblyKeepsToAVX2Registers(t *testing.T) {
	source, err := os.ReadFile("kernels_amd64.s")
	if err != nil {
		t.Fatal(err)
	}
	if found := regexp.MustCompile(`\b([XY](1[6-9]|[23]\d)|Z\d+)\b`).Find(source); found != nil {
		t.Errorf("the kernels use %s", found)
	}
}
