package sbml

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/assim/assim/internal/text"
)

func TestPublishedModelsBecomeStudies(t *testing.T) {
	paths, _ := filepath.Glob("../../../shared/targets/petab/problems/*/*.xml")
	if len(paths) == 0 {
		t.Skip("../shared/targets/petab/problems is absent")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			file, err := os.Open(path)
			if err != nil {
				t.Fatal(err)
			}
			defer func() { _ = file.Close() }()
			m, err := Read(file)
			if err != nil {
				t.Fatal(err)
			}
			source, err := m.Writer().Text()
			if err != nil {
				t.Fatal(err)
			}
			if _, err := text.Parse(source); err != nil {
				t.Error(err)
			}
		})
	}
}
