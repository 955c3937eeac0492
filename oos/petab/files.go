package petab

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"

	"github.com/assim/assim/internal/base/fault"
)

// The limits of a problem. docs/petab.md states them.
const (
	maxConfigBytes = 1 << 20
	maxTotalBytes  = 128 << 20
	maxFiles       = 1000
	maxRows        = 1_000_000
	maxCells       = 20_000_000
	maxDepth       = 50
	maxTerms       = 100_000
	maxPeriods     = 100
)

// place is a file, and a line of it unless that is 0.
type place struct {
	file string
	line int
}

func (p place) String() string {
	if p.line == 0 {
		return p.file
	}
	return fmt.Sprintf("%s, line %d", p.file, p.line)
}

func (p place) errorOf(kind error, format string, args ...any) error {
	return fault.New(kind, "%v: %w", p, fmt.Errorf(format, args...))
}

func (p place) fault(format string, args ...any) error {
	return p.errorOf(fault.ErrInput, format, args...)
}

func (p place) unsupported(format string, args ...any) error {
	return p.errorOf(fault.ErrUnsupported, format, args...)
}

func (p place) limit(format string, args ...any) error {
	return p.errorOf(fault.ErrLimit, format, args...)
}

// folder reads the files of a problem, within one limit for them all.
type folder struct {
	dir  string
	open func(path string) (io.ReadCloser, error)
	// paths lists what was read, and bytes is their size.
	paths []string
	bytes int
}

// openRegular refuses a pipe or a device, which might never end.
func openRegular(path string) (io.ReadCloser, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", path)
	}
	return os.Open(path)
}

// A scheme has at least two letters, so that C://data is a path. A UNC path names another machine too.
var remote = regexp.MustCompile(`^([a-zA-Z][a-zA-Z0-9+.-]+://|[\\/]{2})`)

// read returns the content of a file that the YAML file names.
func (f *folder) read(name reference) ([]byte, error) {
	switch {
	case remote.MatchString(name.path):
		return nil, name.at.unsupported("%q is a URL, and nothing is fetched; download the file and give its path", name.path)
	case len(f.paths) > maxFiles:
		return nil, name.at.limit("the problem has more than %d files; join its tables", maxFiles)
	}
	path := filepath.FromSlash(name.path)
	if !filepath.IsAbs(path) {
		path = filepath.Join(f.dir, path)
	}
	data, err := f.readUpTo(path, maxTotalBytes-f.bytes)
	switch {
	case err != nil:
		return nil, name.at.fault("%w; give the file's path from the folder of the YAML file", err)
	case f.bytes > maxTotalBytes:
		return nil, name.at.limit("with %s the files have more than %d MiB; split the problem", name.path, maxTotalBytes>>20)
	}
	return data, nil
}

// readUpTo returns the start of a file, which is longer than the limit only if the file is.
func (f *folder) readUpTo(path string, limit int) ([]byte, error) {
	file, err := f.open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	data, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	f.paths, f.bytes = append(f.paths, path), f.bytes+len(data)
	return data, err
}
