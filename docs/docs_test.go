// Package docs holds the manual, and a test that its code compiles.
package docs

import (
	"errors"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const module = "github.com/assim/assim"

// A fragment may use these packages and variables without declaring them.
var packages = []string{
	"context", "errors", "fmt", "log", "math", "math/rand/v2", "os", "gonum.org/v1/gonum/floats", "gonum.org/v1/gonum/mat",
	module, module + "/bvp", module + "/bvp/krylov", module + "/collocation", module + "/model", module + "/model/series",
	module + "/noise", module + "/nudging", module + "/oos", module + "/oos/oosplot", module + "/riccati", module + "/sensitivity",
}

const variables = `var (
	ctx context.Context; err error; file *os.File; obs *series.Series; system model.Model
	scheme oos.Scheme; criterion oos.Criterion; result *oos.Result
)`

// pages returns the text of the README and of each page of the manual.
func pages(t *testing.T) map[string]string {
	paths, err := filepath.Glob("*.md")
	texts := map[string]string{}
	for _, path := range append(paths, "../README.md") {
		text, readErr := os.ReadFile(path)
		texts[path], err = strings.ReplaceAll(string(text), "\r\n", "\n"), errors.Join(err, readErr)
	}
	if err != nil {
		t.Fatal(err)
	}
	return texts
}

func compiledPackages(t *testing.T, files *token.FileSet) types.Importer {
	listing, err := exec.Command("go", append([]string{"list", "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}"}, packages...)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	exports := map[string]string{}
	for line := range strings.Lines(string(listing)) {
		path, export, _ := strings.Cut(strings.TrimSpace(line), " ")
		exports[path] = export
	}
	return importer.ForCompiler(files, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
}

func TestCodeCompiles(t *testing.T) {
	files, blocks := token.NewFileSet(), 0
	compiled := compiledPackages(t, files)
	for path, text := range pages(t) {
		for _, match := range regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(text, -1) {
			source := match[1]
			if blocks++; !strings.HasPrefix(source, "package ") {
				source = fmt.Sprintf("package main\nimport (\"%s\")\n%s\nfunc _() {\n%s}", strings.Join(packages, `"; "`), variables, source)
			}
			parsed, err := parser.ParseFile(files, path, source, 0)
			if err != nil {
				t.Errorf("%v in\n%s", err, match[1])
				continue
			}
			config := types.Config{Importer: compiled, Error: func(err error) {
				if !strings.Contains(err.Error(), " and not used") {
					t.Errorf("%v in\n%s", err, match[1])
				}
			}}
			_, _ = config.Check("main", files, []*ast.File{parsed}, nil)
		}
	}
	if blocks == 0 {
		t.Error("found no code")
	}
}

func TestLinksLeadToFiles(t *testing.T) {
	for path, text := range pages(t) {
		for _, match := range regexp.MustCompile(`\]\(([\w./-]+)(#[\w-]+)?\)`).FindAllStringSubmatch(text, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(path), match[1])); err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
}
