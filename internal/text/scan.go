package text

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf "golang.org/x/text/encoding/unicode"
)

// decode returns a text as UTF-8 with plain line ends. It may be UTF-8, UTF-16 or Windows-1252.
func decode(raw string) string {
	var from encoding.Encoding
	switch {
	case strings.HasPrefix(raw, "\xff\xfe") || len(raw) > 1 && raw[0] != 0 && raw[1] == 0:
		from = utf.UTF16(utf.LittleEndian, utf.UseBOM)
	case strings.HasPrefix(raw, "\xfe\xff") || len(raw) > 1 && raw[0] == 0 && raw[1] != 0:
		from = utf.UTF16(utf.BigEndian, utf.UseBOM)
	case !utf8.ValidString(raw):
		raw, from = strings.TrimPrefix(raw, "\ufeff"), charmap.Windows1252
	}
	if from != nil {
		// These decoders replace what they cannot read, and the scanner then names its place.
		raw, _ = from.NewDecoder().String(raw)
	}
	return lineEnds.Replace(strings.TrimPrefix(raw, "\ufeff"))
}

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\u0085", "\n", "\u2028", "\n", "\u2029", "\n")

// plain returns the character that a typographic one stands for.
func plain(r rune) rune {
	switch r {
	case '−', '–', '—', '‐', '‑', '‒':
		return '-'
	case '′', '’', '‘', 'ʹ', 'ʼ', '´', '`':
		return '\''
	case '“', '”', '„', '«', '»':
		return '"'
	case '×', '·', '⋅', '∙', '∗':
		return '*'
	case '÷', '∕', '⁄':
		return '/'
	case '∼', '˜':
		return '~'
	case 'ˆ':
		return '^'
	case '\n':
		return r
	}
	const fullWidthOffset = '！' - '!'
	switch {
	case r >= '！' && r <= '～':
		return r - fullWidthOffset
	case unicode.IsSpace(r) || r >= utf8.RuneSelf && unicode.Is(unicode.Cf, r):
		return ' '
	}
	return r
}

type tokenKind int

const (
	endOfText tokenKind = iota
	endOfLine
	word
	numeral
	quoted
	symbol
)

type token struct {
	kind tokenKind
	text string
	at   Pos
	// start and end are offsets in the source.
	start, end int
}

func (t token) is(text string) bool { return t.text == text && t.kind != quoted }

func (t token) endsStatement() bool { return t.kind <= endOfLine }

// String describes the token for a message.
func (t token) String() string {
	if t.endsStatement() {
		return "the end of the line"
	}
	return show(t.text)
}

// scanner splits a source into tokens. A copy of it is a place to come back to.
type scanner struct {
	source string
	offset int
	at     Pos
}

const noMore = -1

// peek returns the plain form of the character that lies ahead by so many.
func (s *scanner) peek(ahead int) rune {
	for _, r := range s.source[s.offset:] {
		if ahead == 0 {
			return plain(r)
		}
		ahead--
	}
	return noMore
}

func (s *scanner) advance() {
	r, size := utf8.DecodeRuneInString(s.source[s.offset:])
	s.offset += size
	s.at.Column++
	if r == '\n' {
		s.at = Pos{s.at.Line + 1, 1}
	}
}

func (s *scanner) skip(while func(rune) bool) {
	for r := s.peek(0); r != noMore && while(r); r = s.peek(0) {
		s.advance()
	}
}

func isDigit(r rune) bool { return r >= '0' && r <= '9' }

func startsName(r rune) bool { return r == '_' || unicode.IsLetter(r) }

func continuesName(r rune) bool {
	return startsName(r) || unicode.IsDigit(r) || unicode.IsMark(r) || r >= '₀' && r <= '₉'
}

// spellings has the symbols that stand for others.
var spellings = map[string]string{"**": "^", "≤": "<=", "≥": ">=", "⩽": "<=", "⩾": ">=", "≠": "!="}

func (s *scanner) next() token {
	s.skip(func(r rune) bool { return r == ' ' })
	fence := strings.HasPrefix(s.source[s.offset:], "```") // of Markdown, pasted with the text
	if s.peek(0) == '#' || fence {
		s.skip(func(r rune) bool { return r != '\n' })
	}
	t := token{at: s.at, start: s.offset}
	t.kind = s.pass()
	t.end = s.offset
	t.text = strings.Map(plain, s.source[t.start:t.end])
	switch {
	case t.kind == quoted:
		runes := []rune(s.source[t.start:t.end])
		t.text = strings.ReplaceAll(string(runes[1:len(runes)-1]), `""`, `"`)
	case t.text == "∞":
		t.kind, t.text = word, "inf"
	case spellings[t.text] != "":
		t.text = spellings[t.text]
	}
	return t
}

// pass moves over one token.
func (s *scanner) pass() tokenKind {
	first, second := s.peek(0), s.peek(1)
	switch {
	case first == noMore:
		return endOfText
	case startsName(first):
		s.passName()
		return word
	case isDigit(first) || first == '.' && isDigit(second):
		s.passNumeral()
		return numeral
	}
	s.advance()
	switch {
	case first == '\n':
		return endOfLine
	case first == '"' && s.passQuoted():
		return quoted
	case first == '.' && second == '.':
		s.advance()
	case first == '*' && second == '*', second == '=' && strings.ContainsRune("<>=!", first):
		s.advance()
	}
	return symbol
}

// passName allows points within a name, as R writes them.
func (s *scanner) passName() {
	s.skip(continuesName)
	for s.peek(0) == '.' && continuesName(s.peek(1)) {
		s.advance()
		s.skip(continuesName)
	}
}

func (s *scanner) passNumeral() {
	s.skip(func(r rune) bool { return isDigit(r) || r == '.' && s.peek(1) != '.' })
	signed := (s.peek(1) == '-' || s.peek(1) == '+') && isDigit(s.peek(2))
	if unicode.ToLower(s.peek(0)) == 'e' && (signed || isDigit(s.peek(1))) {
		s.advance()
		s.advance()
		s.skip(isDigit)
	}
}

// passQuoted moves over the closing quote, if the line has one. Two quotes stand for one.
func (s *scanner) passQuoted() bool {
	opened := *s
	for {
		s.skip(func(r rune) bool { return r != '"' && r != '\n' })
		if s.peek(0) != '"' {
			*s = opened
			return false
		}
		s.advance()
		if s.peek(0) != '"' {
			return true
		}
		s.advance()
	}
}
