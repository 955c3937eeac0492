package text

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// setting begins a statement about the table, which may be made once.
func (r *reader) setting() *Layout {
	r.once(r.previous.text, r.previous.at)
	return &r.study.Table
}

func (r *reader) onlyColumn(form string) string {
	column := r.column(form)
	r.end(form + quoteHint)
	return column.Text
}

func (r *reader) time() {
	r.once("the time or step", r.previous.at)
	r.study.Table.Time = r.onlyColumn("time COLUMN")
}

func (r *reader) step() {
	r.once("the time or step", r.previous.at)
	r.number(&r.study.Table.Step, isPositive, "the step must be positive and finite")
}

func (r *reader) experiment() {
	table := r.setting()
	table.Experiment = r.onlyColumn("experiment COLUMN")
}

func (r *reader) long() {
	const form = "long KEY, VALUE"
	table := r.setting()
	table.Key = r.column(form).Text
	r.expect(",", form+quoteHint)
	table.Value = r.onlyColumn(form)
}

func (r *reader) dates() {
	table := r.setting()
	table.Dates = r.choice("an order of dates", "ymd", "dmy", "mdy", "number")
}

func (r *reader) clock() {
	const form = "clock hh:mm or clock mm:ss"
	table, at := r.setting(), r.token.at
	if table.Clock = strings.ToLower(r.cell(form)); table.Clock != "hh:mm" && table.Clock != "mm:ss" {
		r.fail(at, "%s is not a clock; write %s, for what a time in two parts means", show(table.Clock), form)
	}
}

func (r *reader) unit() {
	table := r.setting()
	table.Unit = r.choice("a unit of time", "second", "minute", "hour", "day", "week", "year")
}

// cell reads a quoted text, or else all up to a comma or the end of the statement.
func (r *reader) cell(form string) string {
	first := r.token
	if first.kind == quoted {
		return r.take().text
	}
	if first.endsStatement() || first.is(",") {
		r.fail(first.at, "%v stands where a value should; write %s", first, form)
		return ""
	}
	for !r.token.endsStatement() && !r.token.is(",") {
		r.take()
	}
	return strings.Map(plain, r.source[first.start:r.previous.end])
}

func (r *reader) missing() {
	for more := true; more; more = r.accept(",") {
		r.study.Table.Missing = append(r.study.Table.Missing, r.cell(`missing -999, "n.d."`))
	}
}

func (r *reader) encoding() {
	table := r.setting()
	table.Encoding = r.cell("encoding windows-1252")
}

func (r *reader) decimal() {
	table := r.setting()
	mark := r.token
	if mark.text != "." && mark.text != "," {
		r.fail(mark.at, "%v is not a decimal mark; write decimal . or decimal ,", mark)
	}
	table.Decimal, _ = utf8.DecodeRuneInString(r.take().text)
}

func (r *reader) separator() {
	table := r.setting()
	mark := r.token
	switch {
	case mark.is("tab"):
		table.Separator = '\t'
	case mark.is("space"):
		table.Separator = ' '
	case !mark.endsStatement() && utf8.RuneCountInString(mark.text) == 1:
		table.Separator, _ = utf8.DecodeRuneInString(mark.text)
	default:
		r.fail(mark.at, "%v is not a separator; write one character, tab or space", mark)
	}
	r.take()
}

func (r *reader) header() {
	table := r.setting()
	line, err := strconv.Atoi(r.token.text)
	switch {
	case r.token.is("none"):
		line = -1
	case err != nil || line < 1:
		r.fail(r.token.at, "%v is not a line of the table; write header 3 for the third, or header none", r.token)
	}
	table.Header = line
	r.take()
}
