// Package docs holds the manual, and the tests that run its code.
package docs

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/assim/assim/internal/fixture/testcase"
	"github.com/assim/assim/oos"
)

// pages returns the text of the README and of each page of the manual.
func pages(t *testing.T) map[string]string {
	paths, err := filepath.Glob("*.md")
	texts := map[string]string{}
	for _, path := range append(paths, "../README.md") {
		text, readErr := os.ReadFile(path)
		texts[path], err = strings.ReplaceAll(string(text), "\r\n", "\n"), errors.Join(err, readErr)
	}
	testcase.Check(t, err)
	return texts
}

func blocks(page, language string) (found []string) {
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(page, -1) {
		found = append(found, match[1])
	}
	return found
}

// fixture returns code that declares what the fragments of a page use beyond the variables of testdata/prelude.go.txt.
func fixture(path, page string) string {
	switch path {
	case "report.md":
		return `result := must(oos.Assimilate(ctx, oos.Study{Model: system, Data: obs, Exact: []string{"all"}}, nil))`
	case "../README.md":
		return `file := must(os.Open("../examples/fit/outbreak.csv"))`
	case "predict.md":
		return `text, table := strings.NewReader("x' = a\nestimate a = 1"), strings.NewReader("t,x\n0,1.1\n1,2.9\n2,5\n3,7.1\n4,8.9\n")`
	case "study.md":
		return fmt.Sprintf("text, table := strings.NewReader(%q), strings.NewReader(%q)", blocks(page, "study")[0], blocks(page, "csv")[0])
	}
	return ""
}

// declared returns the variables that a fragment leaves behind.
func declared(t *testing.T, fragment string) (names []string) {
	file, err := parser.ParseFile(token.NewFileSet(), "", "package p\nfunc _() {\n"+fragment+"}", 0)
	if err != nil {
		t.Fatalf("%v in\n%s", err, fragment)
	}
	for _, statement := range file.Decls[0].(*ast.FuncDecl).Body.List {
		if assign, ok := statement.(*ast.AssignStmt); ok && assign.Tok == token.DEFINE {
			for _, name := range assign.Lhs {
				names = append(names, name.(*ast.Ident).Name)
			}
		}
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "_" })
}

// Each fragment must run without an error, and print what its comment "// Output:" says. It sees the variables of those above it.
func TestCodeRuns(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds a program")
	}
	const end = "<end of fragment>\n"
	prelude, err := os.ReadFile("testdata/prelude.go.txt")
	testcase.Check(t, err)
	source, texts := string(prelude)+"\nfunc main() {\n", pages(t)
	var fragments []string
	for _, path := range slices.Sorted(maps.Keys(texts)) {
		own := blocks(texts[path], "go")
		source += "{\n" + fixture(path, texts[path]) + "\n"
		for _, fragment := range own {
			source += fmt.Sprintf("{\n%suse(%s)\nmust(0, err)\nfmt.Print(%q)\n", fragment, strings.Join(declared(t, fragment), ", "), end)
		}
		source, fragments = source+strings.Repeat("}\n", len(own)+1), append(fragments, own...)
	}

	// The overlay puts the program inside the module without writing there.
	dir := t.TempDir()
	program, overlay := filepath.Join(dir, "main.go"), filepath.Join(dir, "overlay.json")
	places, err := json.Marshal(map[string]any{"Replace": map[string]string{"testdata/main.go": program}})
	testcase.Check(t, errors.Join(err, os.WriteFile(program, []byte(source+"}\n"), 0o666), os.WriteFile(overlay, places, 0o666)))
	out, err := exec.Command("go", "run", "-overlay", overlay, "testdata/main.go").CombinedOutput()
	printed := strings.Split(string(out), end)
	if err != nil || len(printed) != len(fragments)+1 || len(fragments) == 0 {
		t.Fatalf("%v after %d of %d fragments: %s", err, len(printed)-1, len(fragments), printed[len(printed)-1])
	}
	for k, fragment := range fragments {
		if _, want, found := strings.Cut(fragment, "// Output: "); found && printed[k] != want {
			t.Errorf("got %q from\n%s", printed[k], fragment)
		}
	}
}

func TestStudyFindsItsTruth(t *testing.T) {
	page := pages(t)["study.md"]
	texts, tables := blocks(page, "study"), blocks(page, "csv")
	if len(texts) != 1 || len(tables) != 1 {
		t.Fatalf("there are %d studies and %d tables, but only one truth", len(texts), len(tables))
	}
	study, err := oos.ReadStudy(strings.NewReader(texts[0]), strings.NewReader(tables[0]))
	testcase.Check(t, err)
	result, err := oos.Assimilate(t.Context(), study, nil)
	testcase.Check(t, err)
	truth := map[string]float64{"ka[A]": 1.3, "ka[B]": 0.7, "ke": 0.15, "lag": 0.3, "V": 30}
	if len(result.Params) != len(truth) || len(result.Warnings) > 0 {
		t.Errorf("got %v with the warnings %v", result.Params, result.Warnings)
	}
	for k, p := range result.Params {
		if ends := result.Inference.Intervals[k]; !(ends[0] < truth[p.Name] && truth[p.Name] < ends[1] && ends[1] < 3*ends[0]) {
			t.Errorf("%s is in %v, and truly %g", p.Name, ends, truth[p.Name])
		}
	}
}

func TestLinksLeadToFilesAndHeadings(t *testing.T) {
	for path, text := range pages(t) {
		prose := regexp.MustCompile("`[^`\n]+`").ReplaceAllString(text, "code") // u[3](24) is no link
		for _, match := range regexp.MustCompile(`\]\(([\w./-]*)(#[\w-]+)?\)`).FindAllStringSubmatch(prose, -1) {
			target := filepath.Join(filepath.Dir(path), cmp.Or(match[1], filepath.Base(path)))
			_, err := os.Stat(target)
			if err == nil && match[2] != "" {
				err = findHeading(target, match[2])
			}
			if err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
}

func findHeading(path, anchor string) error {
	page, err := os.ReadFile(path)
	for _, heading := range regexp.MustCompile(`(?m)^#+ (.*?)\r?$`).FindAllSubmatch(page, -1) {
		words := regexp.MustCompile(`[^\w -]`).ReplaceAllString(strings.ToLower(string(heading[1])), "")
		if "#"+strings.ReplaceAll(words, " ", "-") == anchor {
			return nil
		}
	}
	return cmp.Or(err, fmt.Errorf("%s has no heading %s", path, anchor))
}

func TestLayoutNamesEveryInternalPackage(t *testing.T) {
	page := pages(t)["layout.md"]
	dirs, err := filepath.Glob("../internal/*/*")
	if err != nil || len(dirs) == 0 {
		t.Fatal("found no packages:", err)
	}
	for _, dir := range dirs {
		if filepath.Ext(dir) == "" && !strings.Contains(page, "`"+filepath.Base(dir)+"`") {
			t.Errorf("it lacks %s", dir)
		}
	}
	for _, match := range regexp.MustCompile("`(\\w+/\\w+\\.go)`").FindAllStringSubmatch(page, -1) {
		inFit, _ := filepath.Glob("../internal/fit/" + match[1])
		if _, err := os.Stat("../" + match[1]); err != nil && inFit == nil {
			t.Errorf("there is no %s", match[1])
		}
	}
}
