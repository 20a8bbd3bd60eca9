// Package report prints a planner's result for people: the answer in a
// sentence, then tables, then notes. Labels from users' files cannot carry
// control characters to the terminal.
package report

import (
	"fmt"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// Report is a result in words.
type Report struct {
	Answer string
	Tables []Table
	Notes  []string
}

// Table has a header and rows of the same length. Columns of numbers are
// aligned to the right.
type Table struct {
	Header []string
	Rows   [][]string
}

// maxRows keeps the answer on the screen.
const maxRows = 30

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// Write prints the report. Tables without rows are left out.
func (r Report) Write(w io.Writer) error {
	var out strings.Builder
	fmt.Fprintln(&out, Printable(r.Answer))
	for _, table := range r.Tables {
		if len(table.Rows) > 0 {
			out.WriteByte('\n')
			table.write(&out)
		}
	}
	if len(r.Notes) > 0 {
		out.WriteByte('\n')
	}
	for _, note := range r.Notes {
		fmt.Fprintln(&out, Printable(note))
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func (t Table) write(out *strings.Builder) {
	shown := t.Rows[:min(len(t.Rows), maxRows)]
	rows := append([][]string{t.Header}, shown...)
	lines := make([]string, len(rows))
	for column := range t.Header {
		widest, numbers := 0, true
		for i, row := range rows {
			widest = max(widest, columns(Printable(row[column])))
			numbers = numbers && (i == 0 || row[column] == "" || strings.ContainsAny(row[column][:1], "0123456789+-"))
		}
		for i, row := range rows {
			cell := Printable(row[column])
			padding := strings.Repeat(" ", widest-columns(cell))
			if numbers && column > 0 {
				lines[i] += "  " + padding + cell
			} else {
				lines[i] += "  " + cell + padding
			}
		}
	}
	for _, line := range lines {
		fmt.Fprintln(out, strings.TrimRight(line, " "))
	}
	if rest := len(t.Rows) - len(shown); rest > 0 {
		fmt.Fprintf(out, "  and %s more; --json lists all\n", Int(rest))
	}
}

// Printable replaces the characters that a terminal would obey.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// columns returns the width of text on a terminal.
func columns(text string) int {
	n := 0
	for _, r := range text {
		switch kind := width.LookupRune(r).Kind(); {
		case unicode.Is(unicode.Mn, r):
		case kind == width.EastAsianWide, kind == width.EastAsianFullwidth:
			n += 2
		default:
			n++
		}
	}
	return n
}
