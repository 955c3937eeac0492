package series

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"

	"github.com/assim/assim/internal/base/fault"
	"github.com/assim/assim/internal/base/member"
)

// source is where a column of a table comes from: a column of the file, or those
// of its rows that have one key.
type source struct {
	column int
	key    string // empty for a whole column
	// labels is nil unless it holds text.
	labels []string
}

// chooseSources returns the sources of the table's columns, and their names.
func (t *tableReader) chooseSources() (sources []source, names []string, err error) {
	if len(t.asked.Columns) == 0 {
		return t.allSources()
	}
	known := t.catalogue()
	var lacking error
	for _, name := range t.asked.Columns {
		switch found := known.match(name, t.asked.Optional); {
		case len(found) == 1:
			sources, names = append(sources, found[0]), append(names, name)
		case len(found) > 1:
			return nil, nil, faultAt(t.headerLine, found[1].column+1, "Columns",
				"%s may mean %s or %s; rename one, or give a column's number", show(name), found[0].describe(), found[1].describe())
		case !t.asked.Optional:
			return nil, nil, t.noSource(name)
		case lacking == nil:
			lacking = t.noSource(name)
		}
	}
	if len(sources) == 0 {
		return nil, nil, lacking
	}
	return sources, names, nil
}

// noSource is the error for one of Columns that the file lacks.
func (t *tableReader) noSource(name string) error {
	spellings := member.Spellings(name)
	if spellings == nil || t.header == nil {
		return t.noColumn(name, "Columns", t.keys)
	}
	return faultAt(t.headerLine, 0, "Columns", "there is no column %s, nor %s; the file has %s",
		show(name), listNames(spellings), listNames(slices.Concat(t.keys, t.columnNames())))
}

func (s source) describe() string {
	if s.key != "" {
		return "the key " + show(s.key)
	}
	return "column " + strconv.Itoa(s.column+1)
}

// allSources returns the keys, and then every column of numbers that plays no other part.
func (t *tableReader) allSources() (sources []source, names []string, err error) {
	// A column of remarks taken for the keys would need memory in the square of the rows.
	const manyKeys, mostValues = 1000, 1 << 26
	if len(t.keys) > manyKeys && len(t.records) > mostValues/len(t.keys) {
		return nil, nil, fault.New(fault.ErrLimit, "the %d rows have %d different keys, which is too many; "+
			"check TableSettings.Key, or name the Columns to read", len(t.records), len(t.keys))
	}
	for _, key := range t.keys {
		sources, names = append(sources, source{column: t.value, key: key}), append(names, key)
	}
	chosen, err := t.valueColumns(t.time, t.experiment, t.key, t.value)
	if err != nil {
		return nil, nil, err
	}
	for _, j := range chosen {
		sources = append(sources, source{column: j})
		if t.header != nil {
			names = append(names, strings.Clone(t.columns[j].name))
		} else if t.key != none {
			names = append(names, strconv.Itoa(j+1))
		}
	}
	if len(sources) == 0 {
		return nil, nil, t.noValues(t.time.main)
	}
	return sources, names, nil
}

// catalogue finds sources by name.
type catalogue struct {
	exact, folded map[string][]source
	// spelt has the names that the settings give.
	spelt map[string]bool
	width int
	// time is the column of times, or none.
	time int
}

func (t *tableReader) catalogue() catalogue {
	// What one setting spells exactly, another cannot mean in another case: S is not s.
	spelt := map[string]bool{}
	c := catalogue{map[string][]source{}, map[string][]source{}, spelt, len(t.columns), t.time.main}
	for _, name := range append([]string{t.asked.TimeColumn, t.asked.Experiment, t.asked.Key, t.asked.Value}, t.asked.Columns...) {
		spelt[strings.TrimSpace(name)] = true
	}
	// Nor can it mean a column that is another's member: S[1] may be S1, and s[1] is then not.
	claimed := maps.Clone(spelt)
	for _, name := range t.asked.Columns {
		for _, spelling := range member.Spellings(name) {
			claimed[spelling] = true
		}
	}
	add := func(name string, s source) {
		c.exact[name] = append(c.exact[name], s)
		if !claimed[name] || len(name) > 1 && s.column == c.time {
			c.folded[fold(name)] = append(c.folded[fold(name)], s)
		}
	}
	for _, key := range t.keys {
		add(key, source{column: t.value, key: key})
	}
	for j, column := range t.columns {
		hidden := (j == t.key || j == t.value) && c.exact[column.name] != nil
		if column.name != "" && !hidden {
			add(column.name, source{column: j})
		}
	}
	return c
}

// fold gives one spelling to names that differ only in letter case, or in what a screen hardly shows:
// the kind and number of spaces, the width of letters, and how an accent is stored.
func fold(name string) string {
	name = strings.Join(strings.Fields(norm.NFC.String(width.Fold.String(name))), " ")
	return strings.ToLower(strings.ToUpper(name))
}

// match returns the sources that a name can mean: those spelt like it, or else in
// another letter case, or else the column with that number. A member such as y[3] has further spellings.
func (c catalogue) match(name string, optional bool) []source {
	name = strings.TrimSpace(name)
	if found := c.exact[name]; found != nil {
		return found
	}
	found := c.folded[fold(name)]
	if found == nil {
		found = c.matchMember(name)
	}
	if optional || name == "T" {
		// A temperature T that the file lacks is not its time t.
		found = slices.DeleteFunc(slices.Clone(found), func(s source) bool { return s.column == c.time })
	}
	if number, err := strconv.Atoi(name); err == nil && number >= 1 && number <= c.width {
		return []source{{column: number - 1}}
	}
	return found
}

// matchMember returns the sources that have another spelling of a member, in its own letter case if there are any.
func (c catalogue) matchMember(name string) []source {
	var exact, folded []source
	for _, spelling := range member.Spellings(name) {
		if !c.spelt[spelling] {
			exact, folded = append(exact, c.exact[spelling]...), append(folded, c.folded[fold(spelling)]...)
		}
	}
	if exact != nil {
		return exact
	}
	return folded
}
