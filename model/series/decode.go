package series

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	byteOrderMark = "\uFEFF"
	chunkBytes    = 64 << 10
)

// decoding records what may have gone wrong on the way to UTF-8.
type decoding struct {
	// assumed is set if bytes that are not UTF-8 were taken for Windows-1252.
	assumed bool
	// lossy is set if the encoding named has no character for some of the bytes.
	lossy bool
	// western is set if the bytes were read as Windows-1252 by its name.
	western bool
	// numberless is set if the text is neither plain ASCII nor has a digit.
	numberless bool
}

// decode returns the whole input as UTF-8.
func decode(r io.Reader, settings *CSVSettings) (text string, how decoding, err error) {
	var named encoding.Encoding
	if settings.Encoding != "" {
		if named, err = htmlindex.Get(settings.Encoding); err != nil || named == encoding.Replacement {
			return "", how, faultAt(0, 0, "Encoding", "the encoding %q is unknown; use a name such as utf-8, windows-1250 or shift_jis", settings.Encoding)
		}
	}
	buffered := bufio.NewReader(r)
	start, err := buffered.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return "", how, fmt.Errorf("reading CSV: %w", err)
	}
	r = buffered
	chosen := chooseEncoding(string(start), named)
	if chosen != nil && chosen != unicode.UTF8 {
		r = chosen.NewDecoder().Reader(r)
	}
	if text, err = readLines(r, settings.MaxLineBytes); err != nil {
		return "", how, err
	}
	// DOS programs end a file with Ctrl-Z.
	text = strings.TrimSuffix(strings.TrimLeft(text, byteOrderMark), "\x1a")
	switch {
	case !utf8.ValidString(text) && chosen == unicode.UTF8:
		text, how.lossy = strings.ToValidUTF8(text, string(utf8.RuneError)), true
	case !utf8.ValidString(text):
		text, how.assumed = fromWindows1252(text), true
	case chosen != nil && chosen == named && chosen != unicode.UTF8:
		how.lossy, how.western = strings.ContainsRune(text, utf8.RuneError), chosen == charmap.Windows1252
		how.numberless = !strings.ContainsAny(text, digits) && !isASCII(text)
	}
	return text, how, nil
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf })
}

// checkEncoding refuses column names that were read in the wrong encoding.
func (t *sheet) checkEncoding() error {
	for j, name := range t.header {
		if err := t.checkLetters(t.headerLine, j, name); err != nil {
			return err
		}
	}
	return nil
}

// checkLetters refuses a name or label in column j that was read in the wrong encoding.
func (t *sheet) checkLetters(line, j int, name string) error {
	switch {
	case t.decoding.assumed && isGarbled(name):
		return faultAt(line, j+1, "Encoding", "the name %s is neither Unicode nor Western European text; "+
			"give the encoding, such as windows-1251 or shift_jis", show(name))
	case t.lostLetters(name) || t.decoding.western && wasUTF8(name):
		return t.wrongEncoding(line, j, name)
	}
	return nil
}

// lostLetters reports whether a cell had bytes that mean nothing in the encoding named.
func (t *sheet) lostLetters(cell string) bool {
	return t.decoding.lossy && strings.ContainsRune(cell, utf8.RuneError)
}

func (t *sheet) wrongEncoding(line, j int, cell string) error {
	return faultAt(line, j+1, "Encoding", "%s was not written in %s; give the file's true encoding, or none to have it detected",
		show(cell), t.settings.Encoding)
}

// wasUTF8 reports whether a name read as Windows-1252 is UTF-8, as "dÃ©bit" is.
func wasUTF8(name string) bool {
	raw, err := charmap.Windows1252.NewEncoder().String(name)
	return err == nil && !isASCII(raw) && utf8.ValidString(raw)
}

// chooseEncoding goes by a file's first four bytes, then by the encoding named.
// It returns nil if the bytes can be read as they are.
func chooseEncoding(start string, named encoding.Encoding) encoding.Encoding {
	switch {
	case strings.HasPrefix(start, byteOrderMark):
		return nil
	case start == "\xff\xfe\x00\x00" || start == "\x00\x00\xfe\xff":
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(start, "\xff\xfe") || strings.HasPrefix(start, "\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case named != nil || len(start) < 4:
		return named
	case start[0] != 0 && start[1] == 0 && start[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case start[0] == 0 && start[1] != 0 && start[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// readLines reads all of r, but stops before it stores more than limit bytes of one line.
func readLines(r io.Reader, limit int) (string, error) {
	var chunks []string
	buffer, length := make([]byte, chunkBytes), 0
	refuse := func(before []byte, setting, format string, args ...any) error {
		return faultAt(1+countBreaks(strings.Join(chunks, "")+string(before)), 0, setting, format, args...)
	}
	for {
		n, err := r.Read(buffer)
		chunk := buffer[:n]
		if at := bytes.IndexByte(chunk, 0); at >= 0 {
			return "", refuse(chunk[:at], "Encoding", "this is not text in a known encoding; a workbook or archive must be saved as CSV first")
		}
		for at := 0; at < n; {
			// A line that starts within the room left cannot pass the limit there.
			piece := chunk[at:][:min(n-at-1, limit-length)+1]
			if end := lastBreak(piece); end >= 0 {
				length = len(piece) - end - 1
			} else if length += len(piece); length > limit {
				return "", refuse(chunk[:at], "MaxLineBytes", "the line is longer than the limit of %d bytes", limit)
			}
			at += len(piece)
		}
		chunks = append(chunks, string(chunk))
		if errors.Is(err, io.EOF) {
			return strings.Join(chunks, ""), nil
		}
		if err != nil {
			return "", fmt.Errorf("reading CSV: %w", err)
		}
	}
}

func lastBreak(text []byte) int {
	if bytes.IndexByte(text, '\n') < 0 && bytes.IndexByte(text, '\r') < 0 {
		return -1
	}
	return bytes.LastIndexAny(text, "\r\n")
}

// countBreaks counts line ends of all three kinds.
func countBreaks(text string) int {
	return strings.Count(text, "\n") + strings.Count(text, "\r") - strings.Count(text, "\r\n")
}

// fromWindows1252 converts the bytes that are not UTF-8 and keeps the rest, since
// a file that was edited twice may hold both.
func fromWindows1252(text string) string {
	var b strings.Builder
	b.Grow(len(text))
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(text[0])
		}
		b.WriteRune(r)
		text = text[size:]
	}
	return b.String()
}

// isGarbled reports whether a name read as Windows-1252 was written in another
// script. Western European words hardly have three non-ASCII characters in a row.
func isGarbled(name string) bool {
	run := 0
	for _, r := range name {
		if run++; r < utf8.RuneSelf {
			run = 0
		}
		if run == 3 || r == utf8.RuneError {
			return true
		}
	}
	return false
}
